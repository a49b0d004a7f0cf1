/// Where an iteration starts, and the poles that it must not cross from there.
#include <cmath>

#include "inference.hpp"
#include "sections.hpp"
#include "throng/expr/calculus.hpp"
#include "throng/linalg/complex.hpp"

namespace throng {
namespace {

/// leaf = value.
struct Prescription {
  Probe leaf;
  Expr value;
};

/// What a row says, if it is linear in the one derivative of field f that is its only unknown.
std::optional<Prescription> prescription(const Expr& row, int f) {
  const std::vector<Expr> leaves = probes(row);
  if (leaves.size() != 1 || row.has_constants()) return std::nullopt;
  const Probe& probe = *leaves[0].as_probe();
  const Expr slope = partial(row, leaves[0]);
  if (probe.field != f || !probe.filter.local() || !slope.is_known() || slope.is_zero())
    return std::nullopt;
  return Prescription{probe, -substitute(row, leaves[0], 0) / slope};
}

/// Adds to `guess` the lowest polynomial along the axis that makes it meet the conditions there.
Expr meet_conditions(const Problem& problem, int f, int axis, const Expr& guess) {
  struct Given {
    int order;
    bool high;
    Expr missing;
  };
  const Axis& along = problem.domain[axis];
  std::vector<Given> given;
  for (const Condition& condition : problem.conditions) {
    const std::optional<End> end = condition.face.end;
    const auto said = end && end->axis == axis ? prescription(condition.residual, f) : std::nullopt;
    if (!end || !said || said->leaf.order() != said->leaf.orders[axis]) continue;
    const Expr missing = said->value - derivative(guess, said->leaf.orders);
    given.push_back({said->leaf.order(), end->high,
                     std::pow(along.length(), said->leaf.order()) *
                         pin(missing, axis, problem.domain.coordinate(*end))});
  }
  std::ranges::stable_sort(given, {}, &Given::order);
  std::vector<int> degrees;
  Matrix inverse(std::ssize(given), std::ssize(given));
  for (Index j = 0; j < inverse.columns(); ++j) {
    degrees.push_back(std::max(given[j].order, j > 0 ? degrees.back() + 1 : 0));
    for (Index i = 0; i < inverse.rows(); ++i) {
      const int left = degrees[j] - given[i].order;
      if (left == 0 || (left > 0 && given[i].high))
        inverse(i, j) = std::tgamma(degrees[j] + 1) / std::tgamma(left + 1);
    }
  }
  if (!given.empty()) invert_regularised(inverse, 1e-9);
  const Expr part = (Expr::coordinate(axis) - along.low) / along.length();
  Expr result = guess;
  for (Index j = 0; j < inverse.rows(); ++j) {
    for (Index i = 0; i < inverse.columns(); ++i) {
      result += inverse(j, i) * pow(part, degrees[j]) * given[i].missing;
    }
  }
  return result;
}

Expr guess_field(const Problem& problem, int f) {
  Expr guess;
  for (const Constraint& constraint : problem.constraints) {
    const auto said = prescription(constraint.mean, f);
    if (said && said->leaf.plain() && said->value.as_number()) guess = said->value;
  }
  // On a shape, the mean of the values that a wall is given.
  for (const Condition& condition : problem.conditions) {
    const auto said = condition.face.end ? std::nullopt : prescription(condition.residual, f);
    if (!said || !said->leaf.plain() || !guess.is_zero()) continue;
    try {
      guess = survey(said->value, problem.domain, condition.face).mean;
    } catch (const ExpressionError&) {
      continue;
    }
  }
  for (int a = 0; a < problem.domain.size(); ++a) {
    try {
      const Expr better = meet_conditions(problem, f, a, guess);
      survey(better, problem.domain);
      guess = better;
    } catch (const ExpressionError&) {  // The data are singular at a corner.
      continue;
    }
  }
  return guess;
}

/// The operations on unknowns that are not defined everywhere.
std::vector<Expr> partial_operations(const Expr& row) {
  const auto unknown = [](const Expr& e) { return e.has_probes() || e.has_constants(); };
  std::vector<Expr> found = nodes({&row, 1}, unknown);
  std::erase_if(found, [&](const Expr& e) {
    if (e.op() == Op::divide) return !unknown(e.operands()[1]);
    return !unknown(e) ||
           std::ranges::count(std::array{Op::power, Op::log, Op::tan, Op::asin, Op::acos},
                              e.op()) == 0;
  });
  return found;
}

/// Nothing, if it is not finite there.
std::optional<Survey> survey_at_guess(const Expr& e, const Domain& where, Scope& scope,
                                      const Problem& problem) {
  try {
    return survey(scope.nonlocal().at_guess(e, problem), where);
  } catch (const ExpressionError&) {
    return std::nullopt;
  }
}

/// Calls visit(residual, where it holds) for each equation and condition.
template <class Visit>
void for_each_residual(Problem& problem, const Visit& visit) {
  for (Equation& equation : problem.equations) visit(equation.residual, problem.domain);
  for (Condition& c : problem.conditions) visit(c.residual, slice(problem.domain, {c.face}));
}

bool finite_at_guess(Scope& scope, Problem& problem) {
  bool finite = true;
  for_each_residual(problem, [&](const Expr& row, const Domain& where) {
    for (const Expr& e : partial_operations(row)) {
      // A logarithm or a root has no finite slope at 0.
      const bool steep = e.op() == Op::power && e.operands()[1].as_number().value_or(1) < 1;
      finite = finite && survey_at_guess(steep ? 1 / e : e, where, scope, problem);
    }
  });
  return finite;
}

}  // namespace

void guess_from_conditions(const Statement& statement, Scope& scope, Problem& problem) {
  const auto open = [&](const Unknown& unknown) {
    return std::ranges::count(statement.guess, unknown.name, &Line::name) == 0 &&
           !is_inferred(statement, unknown.name);
  };
  for (int f = 0; f < std::ssize(problem.fields); ++f) {
    if (open(problem.fields[f])) problem.fields[f].guess = guess_field(problem, f);
  }
  // Where the equations make no sense there, they mostly do at 1.
  if (finite_at_guess(scope, problem)) return;
  Problem raised = problem;
  for (std::vector<Unknown>* unknowns : {&raised.fields, &raised.constants}) {
    for (Unknown& unknown : *unknowns) {
      if (open(unknown) && unknown.guess.is_zero()) unknown.guess = 1;
    }
  }
  if (finite_at_guess(scope, raised)) problem = std::move(raised);
}

void guard_poles(Scope& scope, Problem& problem) {
  problem.valid_guess = finite_at_guess(scope, problem);
  for_each_residual(problem, [&](Expr& row, const Domain& where) {
    std::vector<Expr> denominators;
    for (const Expr& e : partial_operations(row)) {
      const Expr& last = e.operands().back();
      if (e.op() == Op::divide) denominators.push_back(last);
      if (e.op() == Op::tan) denominators.push_back(cos(last));
      if (e.op() == Op::power && last.as_number().value_or(0) < 0)
        denominators.push_back(e.operands()[0]);
    }
    const auto product = [](const Expr& e) { return e.op() == Op::multiply; };
    std::optional<Expr> least;
    for (const Expr& factor : nodes(denominators, product)) {
      if (product(factor) || factor.is_known() || factor.is_nonnegative()) continue;
      const std::optional<Survey> seen = survey_at_guess(factor, where, scope, problem);
      if (!seen || !(seen->low > 0 || seen->high < 0)) continue;
      const Expr positive = seen->low > 0 ? factor : -factor;
      least = minimum(least.value_or(positive), positive);
    }
    if (least) row += minimum(0, sqrt(*least));
  });
}

Expr unguarded(const Expr& residual) {
  for (std::size_t k = 0; residual.op() == Op::add && k < 2; ++k) {
    const Expr& term = residual.operands()[k];
    const auto root = [](const Expr& e) { return e.op() == Op::power && e.operands()[1] == 0.5; };
    if (term.op() == Op::min && std::ranges::any_of(term.operands(), &Expr::is_zero) &&
        std::ranges::any_of(term.operands(), root)) {
      return residual.operands()[1 - k];
    }
  }
  return residual;
}

}  // namespace throng
