/// Reads a system written out in [unknowns], [equations], [boundary] and [constraints].
#include <fmt/format.h>

#include <cmath>

#include "inference.hpp"
#include "lines.hpp"
#include "sections.hpp"
#include "throng/expr/calculus.hpp"

namespace throng {
namespace {

constexpr std::size_t most_unknowns = 256;
constexpr std::size_t most_lines = 1024;

std::vector<std::string> read_names(const std::optional<Line>& line) {
  if (!line) return {};
  std::vector<std::string> names = items(line->text);
  if (names.size() > most_unknowns) {
    refuse(*line, fmt::format("at most {} names are allowed", most_unknowns));
  }
  return names;
}

void read_equation(const Line& line, Scope& scope, Problem& problem) {
  const Expr residual = read_equality(line, line.text, scope, "poisson = -lap(u) = f");
  check_residual(line, residual, scope, problem.domain);
  problem.equations.push_back({line.name, residual});
}

void read_condition(const Line& line, Scope& scope, Problem& problem) {
  constexpr const char* form = "wall = x.min, x.max: u = 0";
  const std::size_t colon = line.text.find(':');
  const auto names = items(line.text.substr(0, colon));
  if (colon == std::string::npos || names.empty()) {
    refuse(line, fmt::format("a condition starts with its faces and a colon, as in '{}'", form));
  }
  std::vector<Face> faces;
  for (const std::string& name : names) {
    const std::optional<Face> face = read_any_face(line, name, problem.domain);
    if (!face) continue;
    if (std::ranges::count(faces, *face) > 0) refuse(line, excerpt(name) + " is listed twice");
    faces.push_back(*face);
  }
  if (faces.empty()) refuse(line, cut_away);
  const Expr residual = read_equality(line, line.text.substr(colon + 1), scope, form);
  for (const Face& face : faces) {
    const Expr own = on_line(line, [&] { return with_normal(residual, problem.domain, face); });
    if (own.is_known()) refuse(line, "no unknown is left in this line on " + face.name);
    check_residual(line, own, scope, problem.domain, face);
    problem.conditions.push_back({line.name, face, own});
  }
}

void read_constraint(const Line& line, Scope& scope, Problem& problem) {
  const std::size_t colon = line.text.find(':');
  const bool prefixed = colon != std::string::npos;
  std::optional<End> when = prefixed ? read_moment(line, colon, problem.domain) : std::nullopt;
  const Expr value = read_equality(line, prefixed ? line.text.substr(colon + 1) : line.text, scope,
                                   "mass = integral(m) = 1");
  // If at() has named the time already, any end serves.
  if (const auto time = problem.domain.time_axis(); time && !prefixed)
    when = value.depends_on(*time) ? read_moment(line, colon, problem.domain) : End{*time, false};
  if ((value.axes() & scope.space()) != 0) {
    refuse(line,
           "a constraint is one number, but this varies in space; put its fields and axes "
           "under integral(...) or at(...)");
  }
  const std::optional<Face> end =
      when ? std::optional(face_at(problem.domain, *when)) : std::nullopt;
  check_residual(line, value, scope, problem.domain, end);
  problem.constraints.push_back(
      on_line(line, [&] { return scope.nonlocal().constraint(line.name, value, when); }));
  check_residual(line, problem.constraints.back().mean, scope, problem.domain, end);
}

/// Lets continuation raise the second derivatives in space that have constant coefficients.
void add_continuation(Problem& problem) {
  const auto time = problem.domain.time_axis();
  double least = HUGE_VAL;
  std::vector<ExprSet> diffusions;
  for (const Equation& equation : problem.equations) {
    ExprSet& found = diffusions.emplace_back();
    for (const Expr& leaf : probes(equation.residual)) {
      const Probe& probe = *leaf.as_probe();
      const bool pure_second = probe.order() == 2 && std::ranges::count(probe.orders, 2) == 1;
      if (!pure_second || !probe.filter.local() || (time && probe.orders[*time] > 0)) continue;
      const double size = std::abs(partial(equation.residual, leaf).as_number().value_or(0));
      if (!std::isnormal(size)) continue;
      found.insert(leaf);
      least = std::min(least, size);
    }
  }
  if (std::isinf(least)) return;
  const Expr factor = 1 + add_parameter(problem, "viscosity", least) / least;
  for (std::size_t e = 0; e < diffusions.size(); ++e) {
    Expr& residual = problem.equations[e].residual;
    residual = substitute(residual, [&](const Expr& leaf) {
      return diffusions[e].contains(leaf) ? factor * leaf : leaf;
    });
  }
}

std::string counted(std::size_t count, const std::string& noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

}  // namespace

std::optional<End> read_moment(const Line& line, std::size_t colon, const Domain& domain) {
  const auto time = domain.time_axis();
  if (!time) {
    if (colon == std::string::npos) return std::nullopt;
    refuse(line,
           "with no time axis a constraint names no face; a condition on a wall belongs in "
           "[boundary]");
  }
  const auto names = items(line.text.substr(0, colon));
  if (colon != std::string::npos && names.size() == 1) {
    const End face = read_face(line, names[0], domain);
    if (face.axis == *time) return face;
  }
  refuse(line, fmt::format("with a time axis, a constraint holds at one end of time; name it, as "
                           "in 'gauge = {}: integral(m*u) = 0'",
                           domain.text(End{*time, true})));
}

Expr read_sides(const Line& line, std::string_view text, Scope& scope, const char* form) {
  const std::size_t sign = text.find('=');
  if (sign == std::string_view::npos || text.find('=', sign + 1) != std::string_view::npos) {
    refuse(line,
           fmt::format("write a name, then two sides with one = between them, as in '{}'", form));
  }
  const Expr left = scope.read(line, text.substr(0, sign));
  const Expr right = scope.read(line, text.substr(sign + 1));
  return on_line(line, [&] { return left - right; });
}

Expr read_equality(const Line& line, std::string_view text, Scope& scope, const char* form) {
  Expr residual = read_sides(line, text, scope, form);
  if (residual.is_known())
    refuse(line, "no unknown is left in this line, so it determines nothing");
  return residual;
}

void declare_system(const Statement& statement, Scope& scope, Problem& problem) {
  const std::vector<std::string> fields = read_names(statement.fields);
  if (!statement.fields || fields.empty()) {
    throw InputError(
        statement.equations.empty() ? Source{statement.file} : statement.equations[0].source,
        "the deck has no unknowns; add a [game], or name them in [unknowns], as "
        "'fields = u, m', and write [equations]");
  }
  for (const std::string& name : fields) {
    const Expr value = scope.nonlocal().field(static_cast<int>(problem.fields.size()));
    scope.declare(*statement.fields, name, "a field", value);
    problem.fields.push_back({name});
    problem.outputs.push_back({name, {value}});
  }
  for (const std::string& name : read_names(statement.densities)) {
    const auto field = static_cast<int>(std::ranges::find(fields, name) - fields.begin());
    if (field == std::ssize(fields)) {
      refuse(statement.densities.value_or(Line{}),
             excerpt(name) + " is not one of the fields" + did_you_mean(name, fields));
    }
    if (!problem.is_density(field)) problem.populations.push_back({field});
  }
  for (const std::string& name : read_names(statement.constants)) {
    const Expr value = Expr::constant(static_cast<int>(problem.constants.size()));
    scope.declare(statement.constants.value_or(Line{}), name, "a constant", value);
    problem.constants.push_back({name});
  }
}

void read_system(const Statement& statement, Scope& scope, Problem& problem) {
  for (const auto* lines : {&statement.equations, &statement.boundary, &statement.constraints}) {
    if (lines->size() > most_lines) {
      refuse((*lines)[most_lines], fmt::format("a section may have at most {} lines", most_lines));
    }
    require_distinct_names(*lines);
  }
  for (const Line& line : statement.equations) read_equation(line, scope, problem);
  for (const Line& line : statement.boundary) read_condition(line, scope, problem);
  for (const Line& line : statement.constraints) read_constraint(line, scope, problem);
  hold_functions(scope, problem);
  if (problem.equations.size() != problem.fields.size()) {
    refuse(statement.fields.value_or(Line{}),
           fmt::format("the system has {} but {}; write one equation for each field",
                       counted(problem.fields.size(), "field"),
                       counted(problem.equations.size(), "equation")));
  }
  add_continuation(problem);
}

void require_constraints(const Statement& statement, const Problem& problem) {
  if (problem.constraints.size() >= problem.constants.size()) return;
  refuse(statement.constants.value_or(Line{}),
         fmt::format("the system has {} but {}; add a line to [constraints] for each constant, "
                     "such as 'gauge = integral(u) = 0', or fit them to [observations]",
                     counted(problem.constants.size(), "constant"),
                     counted(problem.constraints.size(), "constraint")));
}

}  // namespace throng
