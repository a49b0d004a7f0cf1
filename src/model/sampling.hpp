/// Cheap looks at known functions, and the account of what computing with them costs.
#pragma once

#include <vector>

#include "throng/approx/points.hpp"
#include "throng/expr/expr.hpp"
#include "throng/model/geometry.hpp"
#include "throng/parallel/comm.hpp"

namespace throng {

/// The axes of space.
AxisSet space_of(const Domain& domain);

/// The members of a set of axes, in order.
std::vector<int> members(AxisSet axes, const Domain& domain);

/// The same well-spread points inside a domain, or on a face of it, at every call; one, if that is
/// flat all over.
Matrix spread_points(const Domain& box, Index count, const std::optional<Face>& face = {});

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
Survey survey(const Expr& f, const Domain& domain, const std::optional<Face>& face = {});

/// Bounds the work of integrating and transforming known functions, shares it among the ranks, and
/// keeps the worst error. Every rank makes the same calls.
class Ledger {
 public:
  /// Without a communicator, it does all the work itself.
  explicit Ledger(std::optional<Comm> comm) : comm_(std::move(comm)) {}

  /// Roughly how many operations f takes at one point.
  static Index cost(const Expr& f);

  /// The most points that one integral or transform may spend on f.
  static Index affordable_points(const Expr& f);

  /// Throws ExpressionError once the total passes some seconds' worth.
  void spend(Index operations);

  /// Calls work(part, result) for each part on one rank, at so many operations each, and gives
  /// every rank all the results, a column for each part. An ExpressionError in one part is thrown
  /// by all.
  Matrix share(Index parts, Index width, Index operations,
               const std::function<void(Index, std::span<double>)>& work);
  /// finite_values(), at so many operations for each point.
  std::vector<double> values(const Expr& f, ConstMatrixView points, const Domain& domain,
                             Index operations);
  void record(double relative_error) { error_ = std::max(error_, relative_error); }
  [[nodiscard]] double error() const { return error_; }

 private:
  std::optional<Comm> comm_;
  Index spent_ = 0;
  double error_ = 0;
};

/// f as a product of factors that share no axis.
std::vector<Expr> separate(const Expr& f);

/// Finds the jumps that a symbolic derivative would pass over.
///
/// The derivative of a jump is a point mass, which no residual at points can see: with H = |p|,
/// m = 1 satisfies the Fokker-Planck equation almost everywhere, and is wrong.
///
/// Whether f can jump along the axis, for smooth values of its unknowns.
bool jumps_along(const Expr& f, int axis, const Domain& domain, Ledger& ledger);

}  // namespace throng
