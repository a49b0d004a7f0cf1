#include <fmt/format.h>

#include "game.hpp"
#include "inference.hpp"
#include "lines.hpp"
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
  if (statement.densities) refuse_beside_game(*statement.densities, "unknowns");
  for (const Line& line : statement.equations) refuse_beside_game(line, "equations");
  for (const Line& line : statement.boundary) refuse_beside_game(line, "boundary");
}

/// A line of [guess] or [exact], which must name one of the outputs or the constants.
Expr read_assignment(const Line& line, Scope& scope, const Problem& problem, int state) {
  std::vector<std::string> names;
  names.reserve(problem.outputs.size());
  for (const Output& output : problem.outputs) names.push_back(output.name);
  for (const Unknown& constant : problem.constants) {
    if (!constant.hidden) names.push_back(constant.name);
  }
  for (const Inference::Constant& constant : problem.inference.constants)
    names.push_back(constant.name);
  const auto index = static_cast<std::size_t>(std::ranges::find(names, line.name) - names.begin());
  if (index == names.size()) {
    const bool no_hbar = problem.has_game() && line.name == "Hbar" && problem.states.count() == 1;
    refuse(line,
           "the problem has no unknown of this name" +
               (no_hbar ? "; only an ergodic game has Hbar" : did_you_mean(line.name, names)));
  }
  const Expr stated = scope.read_known(line);
  if (index >= problem.outputs.size() && !stated.as_number())
    refuse(line, "a constant takes one number, but this depends on the axes");
  const auto price = [&](const Unknown& field) { return field.price && field.name == line.name; };
  if (std::ranges::any_of(problem.fields, price) &&
      ((stated.axes() & scope.space()) != 0 || scope.varies_by_state(stated)))
    refuse(line, "a price is a function of time alone");
  Expr value = scope.in_state(stated, state);
  check_residual(line, value, scope, problem.domain);
  return value;
}

void read_guesses(const Statement& statement, Scope& scope, Problem& problem) {
  require_distinct_names(statement.guess);
  for (const Line& line : statement.guess) {
    if (is_inferred(statement, line.name)) continue;
    read_assignment(line, scope, problem, 0);
    int state = 0;
    for (std::vector<Unknown>* unknowns : {&problem.fields, &problem.constants}) {
      for (Unknown& unknown : *unknowns) {
        if (unknown.hidden || unknown.reported_name() != line.name) continue;
        while (unknown.name != line.name && unknown.name != problem.states.label(line.name, state))
          ++state;
        unknown.guess = read_assignment(line, scope, problem, state);
        unknown.guess = scope.nonlocal().at_guess(unknown.guess, problem);
        if (!unknown.logarithmic) continue;
        try {
          unknown.guess = logarithm(unknown.guess);
          survey(unknown.guess, problem.domain);
        } catch (const ExpressionError&) {
          refuse(line, "with density = log, the guess must be positive everywhere");
        }
      }
    }
  }
}

void read_frame(const Statement& statement, Scope& scope, Problem& problem) {
  reserve_inferred(statement, scope);
  read_bounds(statement, scope, problem.domain);
  read_states(statement, scope, problem.states);
  problem.warnings = read_shape(statement.shape, scope, problem.domain);
  problem.geometry = problem.window = make_geometry(problem.domain);
}

/// And what waits for it.
void read_geometry(const Statement& statement, Scope& scope, Problem& problem) {
  read_frame(statement, scope, problem);
  scope.domain_is_complete();
  give_inferred(statement, scope, problem);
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

/// A fault of the smooth form that a grid does not mind.
struct Rough : InputError {
  explicit Rough(const InputError& fault) : InputError(fault) {}
};

void read_game(const Statement& statement, Form form, Outlook outlook, Scope& scope,
               Problem& problem) {
  refuse_mixed_forms(statement);
  if (form == Form::grid) scope.nonlocal().defer(problem.reductions, false);
  Cast cast = declare_game(statement.game.value(), form, outlook, scope, problem);
  read_geometry(statement, scope, problem);
  if (form == Form::grid && problem.domain.shape)
    refuse(statement.shape[0], "a grid takes boxes only");
  try {
    read_walls(cast, scope, problem.domain);
    derive_game(cast, statement, scope, problem);
    hold_functions(scope, problem);
  } catch (const InputError& fault) {
    if (form == Form::smooth && scope.nonlocal().wants_grid()) throw Rough(fault);
    throw;
  }
}

/// Builds a problem at the first call, and keeps it, or else why there is none.
class Lazy {
 public:
  explicit Lazy(std::function<Problem()> make)
      : kept_(std::make_shared<Kept>(Kept{std::move(make)})) {}

  const Problem* operator()(std::string* obstacle) const {
    try {
      if (!kept_->problem && kept_->obstacle.empty()) kept_->problem = kept_->make();
    } catch (const InputError& fault) {
      kept_->obstacle = fault.cause();
    }
    if (obstacle != nullptr) *obstacle = kept_->obstacle;
    return kept_->problem ? &*kept_->problem : nullptr;
  }

 private:
  struct Kept {
    std::function<Problem()> make;
    std::optional<Problem> problem;
    std::string obstacle;
  };
  std::shared_ptr<Kept> kept_;
};

Model build(const Statement& statement, Form form, const std::optional<Comm>& comm,
            Outlook outlook = Outlook::actual);

auto outlooks_of(Statement statement, Form form, const std::optional<Comm>& comm) {
  statement.exact.clear();
  statement.report.clear();
  statement.must_use.clear();
  const auto under = [&](Outlook outlook) {
    return Lazy([=] { return build(statement, form, comm, outlook).problem; });
  };
  return [believed = under(Outlook::believed), selfish = under(Outlook::selfish)](Outlook outlook) {
    return outlook == Outlook::selfish ? selfish(nullptr) : believed(nullptr);
  };
}

Model build(const Statement& statement, Form form, const std::optional<Comm>& comm,
            Outlook outlook) {
  Model model;
  Problem& problem = model.problem;
  problem.domain = read_axes(statement);
  problem.states = count_states(statement);
  Scope scope(statement, problem.domain, comm, problem.states);
  if (statement.game) {
    read_game(statement, form, outlook, scope, problem);
    if (outlook == Outlook::actual) problem.under = outlooks_of(statement, form, comm);
  } else {
    declare_system(statement, scope, problem);
    read_geometry(statement, scope, problem);
    read_system(statement, scope, problem);
    require_constraints(statement, problem);
  }
  // Taken now, since what follows does not bear on the solution.
  problem.data_error = scope.nonlocal().ledger().error();
  problem.definitions = scope.definitions();

  read_guesses(statement, scope, problem);
  for (std::size_t k = 0; k < problem.beliefs.size(); ++k)
    problem.fields[problem.beliefs[k]].guess = problem.fields[problem.populations[k].density].guess;
  if (!statement.game) guess_from_conditions(statement, scope, problem);
  if (form == Form::smooth) {
    scope.nonlocal().reveal(problem);
    if (!statement.game) check_system(statement, problem);
    flag_pieces(problem);
    find_layers(problem);
    problem.gaussian = problem.inviscid() && closes_among_parabolas(problem);
    guard_poles(scope, problem);
  }

  require_distinct_names(statement.exact);
  for (const Line& line : statement.exact) {
    for (int k = 0; k < problem.states.count(); ++k)
      model.exact.push_back({line.name, read_assignment(line, scope, problem, k), k});
  }
  read_reports(statement, scope, problem);
  for (const std::string& name : statement.must_use) scope.require_used(name);
  scope.check_unused();
  return model;
}

/// The game on a grid alone. Where that has no place either, the first fault says more.
Model build_rough(const Statement& statement, const Rough& fault, const std::optional<Comm>& comm) {
  const GameStatement& game = statement.game.value();
  const bool stops = game.stopping_cost || game.stopping_reward;
  if (!statement.shape.empty() || (game.terminal_density && game.hamiltonian && !stops)) {
    throw InputError(std::string(fault.what()) +
                     (game.hamiltonian && !stops
                          ? ""
                          : "; only the fd route solves that, and it takes no shape"));
  }
  Model model = build(statement, Form::grid, comm);
  model.problem.process.value().reason = fault.cause();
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
    return std::make_shared<Problem>(build(statement, Form::smooth, comm).problem);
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

Problem draft_system(const Statement& statement, const std::optional<Comm>& comm) {
  Problem problem{read_axes(statement)};
  Scope scope(statement, problem.domain, comm, count_states(statement));
  declare_system(statement, scope, problem);
  read_geometry(statement, scope, problem);
  read_system(statement, scope, problem);
  scope.nonlocal().reveal(problem);
  return problem;
}

Problem build_frame(const Statement& statement) {
  Statement own = statement;
  own.fitted = statement.constants;
  Problem problem{read_axes(own)};
  problem.states = count_states(own);
  Scope scope(own, problem.domain, {}, problem.states);
  read_frame(own, scope, problem);
  return problem;
}

Model build_model(const Statement& stated, const std::optional<Comm>& comm) {
  try {
    const Statement statement = assign_roles(stated, comm);
    try {
      Model model = build(statement, Form::smooth, comm);
      model.problem.other_form = build_other_form(statement, model.problem, comm);
      if (statement.game)
        model.problem.grid_form = Lazy([=] { return build(statement, Form::grid, comm).problem; });
      return model;
    } catch (const Rough& fault) {
      return build_rough(statement, fault, comm);
    }
  } catch (const ExpressionError& error) {
    throw InputError(Source{stated.file}, error.what());
  }
}

}  // namespace throng
