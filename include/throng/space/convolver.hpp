/// Convolution over a shape: the sum over the points y of a rule of g(x - y) times their loads.
///
/// The loads are spread onto an even grid by Lagrange's polynomials, convolved there by the FFT,
/// and read off by the same polynomials. The grid is as fine as the largest spacing, so refinement
/// shows its error. Every rank holds it.
#pragma once

#include "throng/linalg/complex.hpp"
#include "throng/space/cloud.hpp"

namespace throng {

class Convolver {
 public:
  /// The cloud outlives it.
  explicit Convolver(const Cloud& cloud);

  /// Bytes on a rank.
  static double memory(const Shape& shape, double spacing);

  /// Collective. `loads` has a row of `width` for each source, and the result one for each target.
  void apply(const Expr& kernel, std::span<const Point> sources, std::span<const double> loads,
             Index width, std::span<const Point> targets, std::span<double> result) const;

 private:
  template <class Visit>
  void for_each_weight(const Point& p, const Visit& visit) const;
  void transform(std::span<Complex> grid) const;
  [[nodiscard]] const std::vector<Complex>& spectrum(const Expr& kernel) const;

  const Cloud& cloud_;
  std::array<int, most_shape_axes> counts_{1, 1, 1};
  Point steps_{};
  mutable ExprMap<std::vector<Complex>> spectra_;
};

}  // namespace throng
