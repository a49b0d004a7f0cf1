/// The Gaussian kernel along one axis, as the law of the coefficients in a basis that does not
/// depend on the lengthscale. So the responses to the basis serve every lengthscale that it
/// resolves.
///
/// A periodic axis has waves, on which the kernel is wrapped. So has an open one, with three times
/// the window for a period. Any other has Chebyshev polynomials.
#pragma once

#include "throng/approx/domain.hpp"
#include "throng/expr/expr.hpp"

namespace throng {

class AxisPrior {
 public:
  explicit AxisPrior(const Axis& stated);

  /// That on which the basis lives.
  [[nodiscard]] const Axis& axis() const { return axis_; }

  /// A column for each of the first functions.
  [[nodiscard]] Matrix values(std::span<const double> x, int count) const;
  [[nodiscard]] Expr function(int number, const Expr& x) const;
  /// The nodes that a Series needs for a product of so many `factors`, each up to this function.
  [[nodiscard]] int node_count(int number, int factors) const;
  /// Nodes at which the first functions are orthogonal.
  [[nodiscard]] std::vector<double> orthogonal_nodes(int count) const;

  /// L, lower triangular, where the coefficients have the covariance L L^T. Those beyond it are
  /// below rounding.
  [[nodiscard]] const Matrix& root(double lengthscale) const;
  /// For each coefficient, the largest variance from there on, over the largest of all.
  [[nodiscard]] std::vector<double> envelope(double lengthscale) const;

 private:
  [[nodiscard]] std::vector<double> wave_deviations(double lengthscale, double period) const;

  Axis axis_;
  mutable std::map<double, Matrix> roots_;
};

}  // namespace throng
