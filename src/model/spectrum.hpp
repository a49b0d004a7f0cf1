/// The Fourier coefficients of a known function, from an FFT refined until its tail is negligible.
///
/// Time is read as t = middle + half cos(theta), so that the coefficients in theta are those of a
/// Chebyshev series.
#pragma once

#include <functional>
#include <span>
#include <vector>

#include "sampling.hpp"
#include "throng/approx/spectrum.hpp"
#include "throng/model/detail.hpp"

namespace throng {

/// A function that can be sampled.
struct Sampler {
  AxisSet axes = 0;
  Index most_points = 0;
  Index most_per_axis = 0;
  std::function<std::vector<double>(ConstMatrixView)> values;
  std::vector<Spot> detail;

  static Sampler of(const Expr& f, const Domain& domain, Ledger& ledger);
};

class Spectrum {
 public:
  /// Takes each axis of space that f depends on as periodic, over its range in `box`.
  Spectrum(const Sampler& f, const Domain& box);

  /// The factor of exp(2 pi i sum_a wave[a] (x[a] - low[a]) / L[a]); zero beyond the grid.
  /// Entries for the axes that f does not depend on are ignored.
  [[nodiscard]] Complex coefficient(std::span<const int> wave) const;

  /// Visits each coefficient that stands above rounding.
  void for_each(const std::function<void(std::span<const int>, Complex)>& visit) const;

  /// Whether a wave lies in the outer half of the grid, which stands in for what lies beyond it.
  [[nodiscard]] bool in_tail(std::span<const int> wave) const;

  /// The largest sample.
  [[nodiscard]] double magnitude() const { return magnitude_; }

  /// About the error of any one coefficient.
  [[nodiscard]] double aliasing() const { return aliasing_; }

 private:
  void transform(const Sampler& f);
  [[nodiscard]] Matrix grid() const;
  [[nodiscard]] std::vector<double> tails() const;
  [[nodiscard]] double mismatch(const Sampler& f) const;
  bool refine(std::span<const double> need, const Sampler& f);

  Domain box_;
  std::vector<int> axes_;
  std::vector<int> sizes_;
  std::vector<Complex> transformed_;  ///< The last axis runs fastest.
  double magnitude_ = 0;
  double aliasing_ = 0;
};

}  // namespace throng
