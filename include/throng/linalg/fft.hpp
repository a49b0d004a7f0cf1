/// FFTW's real transforms along the last axes of a grid that is spread over ranks as Pencils.
///
///     forward:   c(k) = sum_j f(j) exp(-2 pi i sum_a k[a] j[a] / n[a])
///     backward:  f(j) = sum_k c(k) exp(+2 pi i sum_a k[a] j[a] / n[a])
///
/// The values lie in the last pass. The spectrum is left in the first, which saves one exchange in
/// two. As c(-k) is the conjugate of c(k), only k >= 0 is kept along the last axis.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "throng/linalg/complex.hpp"
#include "throng/parallel/pencils.hpp"

namespace throng {

class Fft {
 public:
  /// Collective. Transforms along the last `periodic` axes. With none, the spectrum is the values.
  Fft(const Comm& comm, std::span<const int> counts, int periodic);
  Fft(Fft&&) noexcept;
  Fft& operator=(Fft&&) noexcept;
  ~Fft();

  /// That of the spectrum, whose further last axis holds the parts of a number.
  static std::vector<Index> spectral_shape(std::span<const int> counts, int periodic);

  [[nodiscard]] const Pencils& pencils() const { return pencils_; }
  /// The pass of the spectrum.
  [[nodiscard]] int home() const { return periodic_ > 0 ? 0 : pencils_.passes() - 1; }
  /// This rank's box of the grid.
  [[nodiscard]] const Extent& points() const { return points_; }
  /// The place of a point among the values of all ranks, laid end to end.
  [[nodiscard]] Index number(std::span<const Index> point) const {
    return point_split_.number(point);
  }
  /// How many wave vectors this rank holds. The first of the root is k = 0.
  [[nodiscard]] Index waves() const;
  /// Fills in this rank's wave vector number `i` along the periodic axes: -n/2 < k <= n/2.
  void wave(Index i, std::span<int> k) const;

  [[nodiscard]] std::span<double> values() { return values_; }
  [[nodiscard]] std::span<double> spectrum() { return spectrum_; }

  /// Collective. From values() to spectrum(); the values are lost.
  void forward();
  /// Collective. From spectrum() to values(); the spectrum is lost.
  void backward();

 private:
  struct Plans;

  std::vector<int> counts_;
  int periodic_;
  Pencils pencils_;
  Split point_split_;
  Extent points_;
  std::unique_ptr<Plans> plans_;
  std::span<double> values_;
  std::span<double> spectrum_;
};

}  // namespace throng
