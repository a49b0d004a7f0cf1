/// Which constants a solve finds by their constraints, and which are left to a fit.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include "inference.hpp"
#include "lines.hpp"
#include "sections.hpp"
#include "throng/base/random.hpp"
#include "throng/expr/calculus.hpp"

namespace throng {
namespace {

/// Whether a row is a divergence but for its known terms: then its variation by each field
/// vanishes, which is tried with random numbers for the unknowns.
bool is_divergence(const Expr& row, const Domain& domain) {
  const auto size_of = [&](const Expr& e) {
    const auto draw = [](const Expr& leaf) {
      return leaf.is_known() ? leaf : Expr(1 + random_uniform(leaf.hash()[0], 0));
    };
    return survey(substitute(e, draw), domain).magnitude();
  };
  std::map<int, std::pair<Expr, double>> variations;
  for (const Expr& leaf : probes(row)) {
    const Probe& probe = *leaf.as_probe();
    const Expr term =
        (probe.order() % 2 == 0 ? 1 : -1) * derivative(partial(row, leaf), probe.orders);
    variations[probe.field].first += term;
    variations[probe.field].second += size_of(term);
  }
  return std::ranges::all_of(variations, [&](const auto& one) {
    return size_of(one.second.first) <= 1e-9 * one.second.second;
  });
}

/// Whether a constant is a source of its own in a row, which it can therefore balance.
bool balances(const Expr& row, const Expr& constant, const Domain& domain) {
  constexpr double vanishing_mean = 0.02;  // Of the magnitude, as far as a survey can tell.
  const Expr slope = partial(row, constant);
  if (!slope.is_known()) return false;
  const Survey seen = survey(slope, domain);
  return std::abs(seen.mean) > vanishing_mean * seen.magnitude();
}

/// Whether an equation's integral vanishes by itself. It then leaves its field one freedom, which
/// takes up a constraint as a constant would.
bool is_law(const Problem& problem, const Expr& row, int field) {
  const Domain& domain = problem.domain;
  if (field < 0) return false;
  std::array<bool, 2> ends{};
  for (const Condition& condition : problem.conditions) {
    int order = -1;
    for (const Expr& leaf : probes(condition.residual))
      order = std::max(order, leaf.as_probe()->field == field ? leaf.as_probe()->order() : -1);
    const std::optional<End> end = condition.face.end;
    if (end && !domain[end->axis].spatial()) {
      ends[end->high ? 1 : 0] |= order >= 0;
    } else if (order == 0) {
      return false;  // It leaves the flux free.
    }
  }
  const auto balancing = [&](const Expr& c) { return balances(row, c, domain); };
  return ends[0] == ends[1] && std::ranges::none_of(constants(row), balancing) &&
         (is_divergence(row, domain) ||
          is_divergence(exp(Expr::field(field, domain.size())) * row, domain));
}

/// Of a written-out system: all but as many as its constraints can fix. Which those are does not
/// change the result, but the solves go best with those that enter most plainly.
std::vector<std::string> free_constants(const Statement& statement,
                                        const std::optional<Comm>& comm) {
  const Problem problem = draft_system(statement, comm);
  const std::vector<int> led = problem.leading_fields();
  Index fixed = std::ssize(statement.constraints);
  for (std::size_t e = 0; e < statement.equations.size(); ++e) {
    try {
      const Expr row = substitute(problem.equations[e].residual, problem.departure("viscosity"), 0);
      fixed -= is_law(problem, row, led[e]) ? 1 : 0;
    } catch (const ExpressionError&) {  // It is not finite at those numbers, as no flux would be.
    }
  }
  std::vector<std::pair<int, std::string>> ranked;
  for (int c = 0; c < std::ssize(problem.constants); ++c) {
    if (problem.constants[c].hidden) continue;
    const Expr own = Expr::constant(c);
    const auto reads = [&](const Constraint& constraint) { return holds(constraint.mean, own); };
    const auto adds = [&](const Equation& equation) {
      return partial(equation.residual, own).as_number().value_or(0) != 0;
    };
    const std::string& name = problem.constants[c].name;
    ranked.emplace_back((std::ranges::any_of(problem.equations, adds) ? 0 : 4) +
                            (std::ranges::any_of(problem.constraints, reads) ? 0 : 2) +
                            std::ranges::count(statement.guess, name, &Line::name),
                        name);
  }
  std::ranges::stable_sort(ranked, {}, &std::pair<int, std::string>::first);
  std::vector<std::string> names;
  for (Index k = std::max<Index>(fixed, 0); k < std::ssize(ranked); ++k)
    names.push_back(ranked[k].second);
  return names;
}

/// Gives the fit the constraints on its functions alone; and, from the last, those that `kept`
/// others leave over, if they read a function or `any` may go.
void move_constraints(Statement& statement, std::size_t kept, bool any) {
  const Domain axes = read_axes(statement);
  const Scope scope(statement, axes, {}, count_states(statement));
  const std::vector<FunctionName> functions = function_names(statement);
  const auto is_function = [&](const std::string& name) {
    return std::ranges::count(functions, name, &FunctionName::name) > 0;
  };
  const auto is_given = [&](const std::string& name) {
    return is_function(name) || is_reserved(name) || scope.defines(name) || scope.axis(name) ||
           std::ranges::any_of(statement.data, [&](const Datum& d) { return d.line.name == name; });
  };
  std::vector<Line>& lines = statement.constraints;
  for (int pass = 0; pass < (any ? 3 : 2); ++pass) {
    for (Index k = std::ssize(lines) - 1; k >= 0; --k) {
      const std::string& text = lines[k].text;
      const std::set<std::string> names = scope.names_behind(text.substr(text.find(':') + 1));
      const bool reads = std::ranges::any_of(names, is_function);
      if (pass == 0 ? !reads || !std::ranges::all_of(names, is_given)
                    : lines.size() <= kept || (pass == 1 && !reads))
        continue;
      statement.fit_constraints.insert(statement.fit_constraints.begin(), lines[k]);
      lines.erase(lines.begin() + k);
    }
  }
}

std::optional<Line> listing(Line line, const std::vector<std::string>& names) {
  line.text = fmt::format("{}", fmt::join(names, ", "));
  return names.empty() ? std::nullopt : std::optional(line);
}

}  // namespace

Statement assign_roles(Statement statement, const std::optional<Comm>& comm) {
  const bool observed = !statement.observations.empty();
  if (statement.functions && !observed)
    refuse(*statement.functions,
           "an unknown function has no equation, so it needs [observations]; add a line such as "
           "'counts = m: \"counts.csv\" noise 0.01'");
  if (!observed && !(statement.game && statement.constants)) return statement;
  require_distinct_names(statement.constraints);
  const Line line = statement.constants.value_or(Line{});
  std::vector<std::string> names = items(line.text);
  if (statement.game) {
    const std::size_t prices = items(statement.game->prices.value_or(Line{}).text).size();
    move_constraints(statement, prices, statement.constants.has_value());
    if (!observed && statement.fit_constraints.size() != names.size())
      refuse(line,
             "without [observations], each constant needs one line of [constraints] that fixes it, "
             "beside those of the prices");
    statement.fitted = std::exchange(statement.constants, std::nullopt);
    return statement;
  }
  move_constraints(statement, names.size(), false);
  std::vector<std::string> fitted = names;
  if (!names.empty() && !statement.constraints.empty()) {
    const std::vector<std::string> free = free_constants(statement, comm);
    std::erase_if(fitted, [&](const auto& name) { return std::ranges::count(free, name) == 0; });
  }
  std::erase_if(names, [&](const auto& name) { return std::ranges::count(fitted, name) > 0; });
  statement.constants = listing(line, names);
  statement.fitted = listing(line, fitted);
  return statement;
}

}  // namespace throng
