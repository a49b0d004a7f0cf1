/// Cheap looks at known functions, and the account of what computing with them costs.
#pragma once

#include <optional>
#include <vector>

#include "throng/expr/expr.hpp"
#include "throng/model/domain.hpp"

namespace throng {

/// The axes of space.
AxisSet space_of(const Domain& domain);

/// The members of a set of axes, in order.
std::vector<int> members(AxisSet axes, const Domain& domain);

/// The same well-spread points inside the domain, or on one face, at every call.
Matrix spread_points(const Domain& domain, Index count, std::optional<Face> face = {});

/// f at the points. Throws ExpressionError, naming the point, if a value is not finite.
std::vector<double> finite_values(const Expr& f, ConstMatrixView points, const Domain& domain);

struct Survey {
  double low = 0;
  double high = 0;
  double mean = 0;
  std::string lowest_point;

  [[nodiscard]] double magnitude() const { return std::max(-low, high); }
  /// By more than rounding.
  [[nodiscard]] bool negative() const { return low < -1e-12 * magnitude(); }
};

/// f over a few thousand spread points. Throws as finite_values() does.
Survey survey(const Expr& f, const Domain& domain);

/// Bounds the work of integrating and transforming known functions, and keeps the worst error.
class Ledger {
 public:
  /// Roughly how many operations f takes at one point.
  static Index cost(const Expr& f);

  /// The most points that one integral or transform may spend on f.
  static Index affordable_points(const Expr& f);

  /// Throws ExpressionError once the total passes some seconds' worth.
  void spend(Index operations);

  void record(double relative_error) { error_ = std::max(error_, relative_error); }
  [[nodiscard]] double error() const { return error_; }

 private:
  Index spent_ = 0;
  double error_ = 0;
};

/// f as a product of factors that share no axis.
std::vector<Expr> separate(const Expr& f);

}  // namespace throng
