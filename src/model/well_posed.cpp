/// The faults that the structure of a system shows before any solve.
#include <fmt/core.h>

#include <set>

#include "lines.hpp"
#include "sections.hpp"
#include "throng/expr/calculus.hpp"
#include "throng/expr/system.hpp"

namespace throng {
namespace {

constexpr int highest_order = 8;

/// Pairs each equation with a field that it reads at the point, by augmenting paths.
class Matching {
 public:
  explicit Matching(const Problem& problem) : owner_(problem.fields.size(), -1) {
    for (const Equation& equation : problem.equations) {
      std::set<int>& fields = reads_.emplace_back();
      for (const Expr& leaf : probes(equation.residual)) {
        if (!leaf.as_probe()->filter.integral) fields.insert(leaf.as_probe()->field);
      }
    }
    // Hidden equations come last; placing them first leaves the blame to the user's.
    for (int e = static_cast<int>(reads_.size()) - 1; e >= 0; --e) {
      visited_.assign(owner_.size(), false);
      place(e);
    }
  }

  [[nodiscard]] std::optional<int> unmatched_field() const {
    const auto found = std::ranges::find(owner_, -1);
    if (found == owner_.end()) return std::nullopt;
    return static_cast<int>(found - owner_.begin());
  }

 private:
  bool place(int equation) {
    for (auto f = reads_[equation].rbegin(); f != reads_[equation].rend(); ++f) {
      if (visited_[*f]) continue;
      visited_[*f] = true;
      if (owner_[*f] >= 0 && !place(owner_[*f])) continue;
      owner_[*f] = equation;
      return true;
    }
    return false;
  }

  std::vector<std::set<int>> reads_;
  std::vector<int> owner_;
  std::vector<bool> visited_;
};

void require_determined(const Statement& statement, const Problem& problem) {
  if (const auto field = Matching(problem).unmatched_field()) {
    refuse(statement.fields.value_or(Line{}),
           fmt::format("no equation is left to determine the field {}; each field needs an "
                       "equation of its own that holds it outside an integral",
                       excerpt(problem.fields[*field].name)));
  }
  std::vector<Expr> rows;
  rows.reserve(problem.equations.size());
  for (const Equation& equation : problem.equations) rows.push_back(equation.residual);
  for (const Condition& condition : problem.conditions) rows.push_back(condition.residual);
  for (const Constraint& constraint : problem.constraints) rows.push_back(constraint.mean);
  const std::vector<Expr> used = constants(rows);
  for (int c = 0; c < std::ssize(problem.constants); ++c) {
    if (std::ranges::count(used, c, &Expr::index) > 0) continue;
    refuse(statement.constants.value_or(Line{}),
           fmt::format("the constant {} appears in no equation, so nothing determines it; use it "
                       "or remove it",
                       excerpt(problem.constants[c].name)));
  }
}

/// About how many conditions the system needs along an axis: the highest derivatives summed over
/// fields or over equations, whichever is less.
int order_along(int axis, const Problem& problem) {
  std::vector<int> of_field(problem.fields.size());
  int by_equations = 0;
  for (const Equation& equation : problem.equations) {
    int highest = 0;
    for (const Expr& leaf : probes(equation.residual)) {
      const Probe& probe = *leaf.as_probe();
      if (probe.filter.integral) continue;
      highest = std::max(highest, probe.orders[axis]);
      of_field[probe.field] = std::max(of_field[probe.field], probe.orders[axis]);
    }
    by_equations += highest;
  }
  int by_fields = 0;
  for (const int order : of_field) by_fields += order;
  return std::min(by_fields, by_equations);
}

/// Whether some equation has a second derivative along the axis whose coefficient never vanishes.
bool diffuses_along(int axis, const Problem& problem) {
  for (const Equation& equation : problem.equations) {
    for (const Expr& leaf : probes(equation.residual)) {
      if (leaf.as_probe()->orders[axis] < 2) continue;
      const Expr slope = partial(equation.residual, leaf);
      if (slope.axes() == 0 && !slope.is_zero()) return true;
    }
  }
  return false;
}

void require_conditions(int axis, const Line& line, Problem& problem) {
  const Axis& along = problem.domain[axis];
  const int needed = order_along(axis, problem);
  const auto given = std::ranges::count_if(problem.conditions,
                                           [&](const Condition& c) { return c.face.axis == axis; });
  if (given >= needed) return;
  if (!along.spatial()) {
    // With no space, a constraint is as good as a condition.
    const auto spare = std::ssize(problem.constraints) - std::ssize(problem.constants);
    if (problem.domain.size() == 1 && given + spare >= needed) return;
    refuse(line,
           fmt::format("the equations need {} condition{} in time, and [boundary] gives {}; "
                       "add a line such as 'start = {}.min: {} = 0'",
                       needed, needed == 1 ? "" : "s", given, along.name, problem.fields[0].name));
  }
  if (!diffuses_along(axis, problem)) return;
  if (given == 0 && along.kind == AxisKind::interval && problem.constraints.empty()) {
    refuse(line, fmt::format("the equations are of second order along {0}, and its walls have no "
                             "condition; add to [boundary] a line such as "
                             "'walls = {0}.min, {0}.max: {1} = 0'",
                             along.name, problem.fields[0].name));
  }
  problem.warnings.push_back(
      fmt::format("the equations would usually take {} conditions on the faces of {}, and "
                  "[boundary] gives {}; the solution may not be unique",
                  needed, along.name, given));
}

}  // namespace

void check_system(const Statement& statement, Problem& problem) {
  require_determined(statement, problem);
  for (int a = 0; a < problem.domain.size(); ++a) {
    if (!problem.domain[a].periodic()) require_conditions(a, statement.domain[a], problem);
  }
}

void check_residual(const Line& line, const Expr& residual, Scope& scope, const Domain& domain,
                    std::optional<Face> face) {
  on_line(line, [&] {
    const std::vector<Expr> leaves = probes(residual);
    for (const Expr& leaf : leaves) {
      if (leaf.as_probe()->order() <= highest_order) continue;
      refuse(line, fmt::format("a field may be differentiated at most {} times", highest_order));
    }
    // The Jacobian visits, for each probe, only the part of the residual that holds it.
    scope.charge(residual, 1 + std::min<Index>(std::ssize(leaves) / 8, 64));
    std::vector<Expr> parts = nodes({&residual, 1}, [](const Expr& e) { return !e.is_known(); });
    std::erase_if(parts, [](const Expr& e) { return !e.is_known(); });
    // The sine is NaN just where its argument is not finite, and a sum of sines cannot overflow.
    for (Expr& part : parts) part = apply(Op::sin, part);
    const Expr all = sum(parts);
    constexpr Index count = 256;
    scope.nonlocal().ledger().spend(count * Ledger::cost(all));
    finite_values(all, spread_points(domain, count, face), domain);
  });
}

}  // namespace throng
