/// The GP with the kernel k(r) = |r|^m and a polynomial mean, conditioned on a few nodes z.
///
/// With P the monomials at the nodes, the weights w of their values in an operator L at x solve
///
///     | K   P | | w |   | L k(x - z) |
///     | P^T 0 | | * | = | L p(x)     |.
///
/// The kernel has no lengthscale, and the order of the error is that of the polynomials.
///
/// Near a corner of a plane shape, solutions behave as a power p of the complex distance w from it.
/// No polynomial does, and the corner would act as a source of the size of w^p at the nearest node.
/// There the mean also has Re w^p, Im w^p and, for quadratic terms of the equations, |w|^2p.
#pragma once

#include "throng/approx/domain.hpp"
#include "throng/expr/expr.hpp"
#include "throng/shape/point.hpp"

namespace throng {

/// The factors of the value, and of each derivative up to the second order.
using Derivatives = std::array<double, 10>;
inline constexpr Derivatives plain_value{1};
inline constexpr int highest_stencil_order = 2;

/// A part of an operator with one order in time.
struct SpatialTerm {
  Derivatives factors{};
  int time_order = 0;
  std::optional<Expr> kernel;  ///< If it is a convolution of the value, with this.
};

/// Throws std::logic_error for an operator that no stencil gives.
std::vector<SpatialTerm> spatial_terms(const Operator& op, const Domain& domain);

/// A corner, and the power of the distance from it.
struct Singularity {
  Point point{};
  double power = 1;
};

/// The nodes lie in the unit ball.
class LocalGp {
 public:
  /// Angles about the corner count from the direction of `eye`. Those of the nodes are given, as
  /// only the caller knows on which side a ghost has gone round it.
  struct Corner {
    Singularity at;
    Point eye{};
    std::vector<double> angles;
  };

  LocalGp(std::vector<Point> nodes, int dimension, int degree, std::optional<Corner> corner = {});

  /// From the direction of a to that of b, as seen from the origin.
  static double angle_between(const Point& a, const Point& b) {
    return std::atan2(a[0] * b[1] - a[1] * b[0], inner(a, b));
  }

  /// False if the nodes hardly determine some polynomial. It can then not be used.
  [[nodiscard]] bool sound() const { return sound_; }
  [[nodiscard]] int dimension() const { return dimension_; }
  /// Of the system.
  [[nodiscard]] Index size() const { return factors_.rows(); }

  /// The right side.
  void covariances(const Point& x, const Derivatives& factors, std::span<double> result) const;

  /// The system is symmetric: the values of the nodes, and then zeros, give coefficients for the
  /// right side.
  void solve(MatrixView right) const;

  /// The weights at x = 0: a row for each node, and a column as in Derivatives.
  [[nodiscard]] const Matrix& at_centre() const { return at_centre_; }

 private:
  void add_corner_terms(const Point& x, double angle, const Derivatives& factors,
                        std::span<double> result) const;

  std::vector<Point> nodes_;
  std::optional<Corner> corner_;
  int dimension_;
  int degree_;
  int exponent_;
  Matrix factors_;
  std::vector<int> pivots_;
  Matrix at_centre_;
  bool sound_ = false;
};

}  // namespace throng
