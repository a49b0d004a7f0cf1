/// The faults that the structure of a system shows before any solve.
#include <fmt/format.h>
#include <set>
#include <utility>

#include "lines.hpp"
#include "sections.hpp"
#include "throng/expr/calculus.hpp"

namespace throng {
namespace {

constexpr int highest_order = 8;

void require_determined(const Statement& statement, const Problem& problem) {
  const std::vector<int> led = problem.leading_fields();
  for (int f = 0; f < std::ssize(problem.fields); ++f) {
    if (problem.fields[f].hidden || std::ranges::count(led, f) > 0) continue;
    refuse(statement.fields.value_or(Line{}),
           fmt::format("no equation is left to determine the field {}; each field needs an "
                       "equation of its own that holds it outside an integral",
                       excerpt(problem.fields[f].name)));
  }
  const std::vector<Expr> used = constants(problem.rows());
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

void require_conditions(int axis, const Line& line, Problem& problem) {
  const Axis& along = problem.domain[axis];
  const int needed = order_along(axis, problem);
  const auto given = std::ranges::count_if(problem.conditions, [&](const Condition& c) {
    return c.face.end && c.face.end->axis == axis;
  });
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
  problem.not_unique = true;
  problem.warnings.push_back(fmt::format(
      "the equations would usually take {0} condition{1} on the faces of {2}, and [boundary] gives "
      "{3}, so the solution may not be unique; a condition reads as 'wall = {2}.min: {4} = 0'",
      needed, needed == 1 ? "" : "s", along.name, given, problem.fields[0].name));
}

/// On a shape, an equation with diffusion needs a condition on every wall.
void require_wall_conditions(const Statement& statement, Problem& problem) {
  int order = 0;
  for (const int a : members(space_of(problem.domain), problem.domain))
    order = std::max(order, order_along(a, problem));
  for (const Face& wall : walls_of(problem.domain)) {
    const auto given = std::ranges::count(problem.conditions, wall, &Condition::face);
    if (given >= order / 2) continue;
    const std::string example =
        fmt::format("'wall = {}: dn({}) = 0'", wall.name, problem.fields[0].name);
    if (given == 0) {
      const auto line = std::ranges::find(statement.shape, wall.name, &Line::name);
      refuse({"", "", (line != statement.shape.end() ? *line : statement.shape[0]).source},
             fmt::format("the face {} has no condition; add one to [boundary], as {}", wall.name,
                         example));
    }
    problem.not_unique = true;
    problem.warnings.push_back(
        fmt::format("the equations would usually take {} conditions on {}, and [boundary] gives "
                    "{}, so the solution may not be unique; a condition reads as {}",
                    order / 2, wall.name, given, example));
  }
}

void find_free_constants(Problem& problem) {
  const std::vector<Expr> leaves = probes(problem.rows());
  for (int f = 0; f < std::ssize(problem.fields); ++f) {
    const auto reads_level = [&](const Expr& leaf) {
      return leaf.as_probe()->field == f && leaf.as_probe()->order() == 0;
    };
    if (std::ranges::any_of(leaves, reads_level)) continue;
    problem.not_unique = problem.free_constant = true;
    problem.warnings.push_back(fmt::format(
        "only derivatives of {0} appear, so any constant may be added to it; fix its level by a "
        "constraint such as 'gauge = integral({0}) = 0'",
        problem.fields[f].name));
  }
}

/// The one end of time whose conditions determine field f, if there is just one. A condition that
/// is the only one to read another field belongs to that field.
std::optional<bool> conditioned_end(const Problem& problem, int f, int time) {
  std::vector<std::pair<bool, std::set<int>>> conditions;
  std::vector<int> readers(problem.fields.size());
  for (const Condition& condition : problem.conditions) {
    if (!condition.face.end || condition.face.end->axis != time) continue;
    std::set<int> read;
    for (const Expr& leaf : probes(condition.residual)) read.insert(leaf.as_probe()->field);
    for (const int field : read) ++readers[field];
    conditions.emplace_back(condition.face.end->high, std::move(read));
  }
  std::set<bool> ends;
  for (const auto& [high, read] : conditions) {
    const auto claims = [&](int other) {
      return other != f && readers[other] == 1 && !problem.fields[other].hidden;
    };
    if (read.contains(f) && (readers[f] == 1 || std::ranges::none_of(read, claims)))
      ends.insert(high);
  }
  return ends.size() == 1 ? std::optional(*ends.begin()) : std::nullopt;
}

/// Whether the equations of the other fields that equation e differentiates twice do so to f too.
bool cross_diffuses(const Problem& problem, std::span<const int> led, std::size_t e) {
  const auto diffuses = [&](std::size_t equation, int field) {
    return std::ranges::any_of(probes(problem.equations[equation].residual), [&](const Expr& leaf) {
      return leaf.as_probe()->field == field && leaf.as_probe()->order() > 1;
    });
  };
  for (std::size_t other = 0; other < led.size(); ++other) {
    if (other != e && diffuses(e, led[other]) && diffuses(other, led[e])) return true;
  }
  return false;
}

/// In a d^n f/dt^n + c d^2j f/dx^2j, short waves grow without bound away from the conditions unless
/// (-1)^j a c is positive; or negative, for n = 1 and a condition at the last time.
void require_stable_direction(const Line& line, Problem& problem, std::size_t e, int f, int time) {
  const Expr row = substitute(problem.equations[e].residual, problem.departure("viscosity"), 0);
  std::vector<std::optional<Expr>> highest(problem.domain.size());
  for (const Expr& leaf : probes(row)) {
    const Probe& probe = *leaf.as_probe();
    if (probe.field != f || !probe.filter.local()) continue;
    if (probe.orders[time] > 0 && probe.orders[time] < probe.order()) return;
    for (int a = 0; a < problem.domain.size(); ++a) {
      const int n = probe.orders[a];
      if (n < probe.order() || (a != time && n % 2 != 0)) continue;
      if (n > (highest[a] ? highest[a]->as_probe()->order() : 0)) highest[a] = leaf;
    }
  }
  const std::optional<bool> last = conditioned_end(problem, f, time);
  const std::optional<Expr> rate = std::exchange(highest[time], std::nullopt);
  if (!last || !rate || rate->as_probe()->order() > 2) return;
  const bool parabolic = rate->as_probe()->order() == 1;
  const std::string reason = fmt::format(
      "the problem for {} is ill-posed: short waves grow without bound away from {}, where its "
      "conditions are; {}",
      problem.fields[f].name, problem.domain.text(End{time, *last}),
      parabolic ? "its diffusion runs the other way, so check the sign of the derivative in time, "
                  "or put the condition at the other end"
                : "the equation is elliptic, and needs a condition at each end");
  for (const std::optional<Expr>& leaf : highest) {
    if (!leaf) continue;
    const bool reversed = (leaf->as_probe()->order() % 4 == 2) != (parabolic && *last);
    const Expr damping = (reversed ? -1 : 1) * partial(row, *rate) * partial(row, *leaf);
    if (!damping.is_known()) {
      problem.requirements.push_back({damping, reason});
    } else if (on_line(line, [&] { return survey(damping, problem.domain); }).negative()) {
      refuse(line, reason);
    }
  }
}

}  // namespace

void check_system(const Statement& statement, Problem& problem) {
  require_determined(statement, problem);
  for (int a = 0; a < problem.domain.size(); ++a) {
    const bool cut = problem.domain.shape && problem.domain[a].spatial();
    if (!problem.domain[a].periodic() && !cut) require_conditions(a, statement.domain[a], problem);
  }
  if (problem.domain.shape) require_wall_conditions(statement, problem);
  find_free_constants(problem);
  const std::vector<int> led = problem.leading_fields();
  const std::optional<int> time = problem.domain.time_axis();
  for (std::size_t e = 0; time && e < statement.equations.size(); ++e) {
    if (!cross_diffuses(problem, led, e))
      require_stable_direction(statement.equations[e], problem, e, led[e], *time);
  }
}

void check_residual(const Line& line, const Expr& residual, Scope& scope, const Domain& domain,
                    const std::optional<Face>& face) {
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
