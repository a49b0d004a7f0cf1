#include <fmt/format.h>

#include "lines.hpp"
#include "sections.hpp"
#include "throng/expr/calculus.hpp"
#include "throng/shape/shape.hpp"

namespace throng {
namespace {

void refuse_mixed_forms(const Statement& statement) {
  const auto refuse_beside_game = [](const Line& line, const char* section) {
    refuse(line, fmt::format("[{}] cannot be combined with [game], which derives the whole "
                             "system; remove one of them ('throng check' prints a game written "
                             "out, ready to be changed)",
                             section));
  };
  if (statement.fields) refuse_beside_game(*statement.fields, "unknowns");
  if (statement.constants) refuse_beside_game(*statement.constants, "unknowns");
  if (statement.densities) refuse_beside_game(*statement.densities, "unknowns");
  for (const Line& line : statement.equations) refuse_beside_game(line, "equations");
  for (const Line& line : statement.boundary) refuse_beside_game(line, "boundary");
  for (const Line& line : statement.constraints) refuse_beside_game(line, "constraints");
}

struct Assignment {
  Unknown* unknown;
  Expr value;
};

/// A line of [guess] or [exact].
Assignment read_assignment(const Line& line, Scope& scope, Problem& problem) {
  std::vector<std::string> names;
  for (std::vector<Unknown>* unknowns : {&problem.fields, &problem.constants}) {
    for (Unknown& unknown : *unknowns) {
      if (unknown.hidden) continue;
      names.push_back(unknown.name);
      if (unknown.name != line.name) continue;
      const Expr value = scope.read_known(line);
      if (unknowns == &problem.constants && !value.as_number()) {
        refuse(line, "a constant takes one number, but this depends on the axes");
      }
      check_residual(line, value, scope, problem.domain);
      return {&unknown, value};
    }
  }
  const bool no_hbar = problem.has_game() && line.name == "Hbar";
  refuse(line, "the problem has no unknown of this name" +
                   (no_hbar ? "; only an ergodic game has Hbar" : did_you_mean(line.name, names)));
}

void read_guesses(const Statement& statement, Scope& scope, Problem& problem) {
  require_distinct_names(statement.guess);
  for (const Line& line : statement.guess) {
    const auto [unknown, value] = read_assignment(line, scope, problem);
    unknown->guess = value;
    if (!unknown->logarithmic) continue;
    try {
      unknown->guess = logarithm(value);
      survey(unknown->guess, problem.domain);
    } catch (const ExpressionError&) {
      refuse(line, "with density = log, the guess must be positive everywhere");
    }
  }
}

void read_geometry(const Statement& statement, Scope& scope, Problem& problem) {
  read_bounds(statement, scope, problem.domain);
  problem.warnings = read_shape(statement.shape, scope, problem.domain);
  problem.geometry = problem.window = make_geometry(problem.domain);
  scope.domain_is_complete();
}

/// Nothing says how a stationary crowd is shared between pieces, or what u is in one against
/// another.
void flag_pieces(Problem& problem) {
  if (!problem.domain.shape || problem.domain.time_axis()) return;
  const int pieces = problem.domain.shape->piece_count();
  const bool held = problem.populations.empty() && problem.constraints.empty();
  if (pieces == 1 || held) return;
  problem.not_unique = true;
  problem.warnings.push_back(
      fmt::format("the shape falls into {} pieces with no way between them, so the solution may "
                  "not be unique; join them, or solve each by itself",
                  pieces));
}

Model build(const Statement& statement, const std::optional<Comm>& comm) {
  Model model;
  Problem& problem = model.problem;
  problem.domain = read_axes(statement);
  Scope scope(statement, problem.domain, comm);
  if (statement.game) {
    refuse_mixed_forms(statement);
    declare_game(*statement.game, scope, problem);
    read_geometry(statement, scope, problem);
    derive_game(*statement.game, scope, problem);
  } else {
    declare_system(statement, scope, problem);
    read_geometry(statement, scope, problem);
    read_system(statement, scope, problem);
  }
  // Taken now, since what follows does not bear on the solution.
  problem.data_error = scope.nonlocal().ledger().error();
  problem.definitions = scope.definitions();

  read_guesses(statement, scope, problem);
  if (!statement.game) guess_from_conditions(statement, scope, problem);
  scope.nonlocal().reveal(problem);
  if (!statement.game) check_system(statement, problem);
  flag_pieces(problem);
  find_layers(problem);
  guard_poles(scope, problem);

  require_distinct_names(statement.exact);
  for (const Line& line : statement.exact) {
    model.exact.push_back({line.name, read_assignment(line, scope, problem).value});
  }
  for (const std::string& name : statement.must_use) scope.require_used(name);
  scope.check_unused();
  return model;
}

std::shared_ptr<const Problem> build_other_form(Statement statement, const Problem& problem,
                                                const std::optional<Comm>& comm) {
  if (!statement.game) return nullptr;
  const bool wanted = problem.logarithmic()
                          ? !problem.populations[0].source.is_zero()
                          : problem.domain.has(AxisKind::open) && !statement.game->density;
  if (!wanted) return nullptr;
  statement.game->density =
      Line{"density", problem.logarithmic() ? "plain" : "log", statement.game->source};
  try {
    return std::make_shared<Problem>(build(statement, comm).problem);
  } catch (const InputError&) {
    return nullptr;  // The density vanishes somewhere.
  }
}

}  // namespace

Expr add_parameter(Problem& problem, const std::string& name, double stated) {
  problem.parameters.push_back({name, stated});
  return Expr::parameter(static_cast<int>(problem.parameters.size()) - 1);
}

Expr logarithm(const Expr& f) {
  const auto splits = [](const Expr& e) {
    return (e.op() == Op::multiply || e.op() == Op::divide) && e.operands()[0] != e.operands()[1] &&
           std::ranges::any_of(e.operands(), &Expr::is_nonnegative);
  };
  ExprMap<Expr> logs;
  for (const Expr& e : nodes({&f, 1}, splits)) {
    const double sign = e.op() == Op::divide ? -1 : 1;
    logs[e] = splits(e) ? logs.at(e.operands()[0]) + sign * logs.at(e.operands()[1]) : log(e);
  }
  return logs.at(f);
}

Model build_model(const Statement& statement, const std::optional<Comm>& comm) {
  try {
    Model model = build(statement, comm);
    model.problem.other_form = build_other_form(statement, model.problem, comm);
    return model;
  } catch (const ExpressionError& error) {
    throw InputError(Source{statement.file}, error.what());
  }
}

}  // namespace throng
