/// Recognises the linear-quadratic games.
#include <cmath>

#include "sections.hpp"
#include "throng/expr/calculus.hpp"

namespace throng {
namespace {

/// In the axes of `space`, if every field is a parabola along them; infinite if it is no
/// polynomial.
double degree_of(const Expr& row, AxisSet space) {
  ExprMap<double> degrees;
  for (const Expr& e : nodes(row)) {
    const auto operand = [&](int k) { return degrees.at(e.operands()[k]); };
    double degree = HUGE_VAL;
    const bool of_constants =
        !e.operands().empty() &&
        std::ranges::all_of(e.operands(), [&](const Expr& part) { return degrees.at(part) == 0; });
    if ((e.axes() & space) == 0 || of_constants) {
      degree = 0;
    } else if (const Probe* probe = e.as_probe(); probe != nullptr && probe->filter.local()) {
      degree = 2;
      for (int a = 0; a < std::ssize(probe->orders); ++a)
        degree = std::max(degree - ((space & only(a)) != 0 ? probe->orders[a] : 0), 0.0);
    } else if (e.op() == Op::coordinate) {
      degree = 1;
    } else if (e.op() == Op::add) {
      degree = std::max(operand(0), operand(1));
    } else if (e.op() == Op::multiply || (e.op() == Op::divide && operand(1) == 0)) {
      degree = operand(0) + operand(1);
    } else if (e.op() == Op::power && e.operands()[1] == 2) {
      degree = 2 * operand(0);
    }
    degrees[e] = degree;
  }
  return degrees.at(row);
}

}  // namespace

bool closes_among_parabolas(const Problem& problem) {
  const auto closed = [](const Axis& axis) {
    return axis.spatial() && axis.kind != AxisKind::open;
  };
  if (!problem.has_game() || !problem.logarithmic() ||
      problem.populations[0].game.value().terminal_density ||
      std::ranges::any_of(problem.domain.axes, closed))
    return false;
  std::vector<Expr> rows = problem.equation_rows();
  for (const Condition& condition : problem.conditions) rows.push_back(condition.residual);
  return std::ranges::all_of(
      rows, [&](const Expr& row) { return degree_of(row, space_of(problem.domain)) <= 2; });
}

}  // namespace throng
