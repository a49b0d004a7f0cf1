/// Which keys of a [game] go together, and the unknowns that they name.
#include <fmt/format.h>

#include "game.hpp"
#include "lines.hpp"
#include "throng/expr/calculus.hpp"

namespace throng {
namespace {

constexpr std::size_t most_controls = 8;
constexpr std::size_t most_prices = 32;

bool solves_for_logarithm(const GameStatement& statement) {
  if (!statement.density) return false;
  const std::string word = keyword(statement.density->text);
  if (word != "plain" && word != "log") {
    refuse(*statement.density, fmt::format("write plain or log, not {}", excerpt(word)));
  }
  return word == "log";
}

bool has_planner(const GameStatement& statement) {
  if (!statement.objective) return false;
  const std::string word = keyword(statement.objective->text);
  if (word != "nash" && word != "social")
    refuse(*statement.objective, fmt::format("write nash or social, not {}", excerpt(word)));
  if (word == "social" && statement.prices)
    refuse(*statement.objective,
           "a planner takes no price as given; remove the prices, and put what they stand for in "
           "the costs");
  return word == "social";
}

/// -1 if the players maximise.
double read_sense(const GameStatement& s) {
  const bool steered = s.controls || s.running_cost || s.reward || !s.drifts.empty();
  if (s.hamiltonian && steered)
    refuse(*s.hamiltonian,
           "give a Hamiltonian, or else controls, drifts and a cost or a reward, from which Throng "
           "derives it; not both");
  if (!s.hamiltonian && !steered) {
    refuse({"", "", s.source},
           "[game] has no Hamiltonian; add a line such as 'hamiltonian = p_squared/2', or else "
           "controls, drifts and a running_cost");
  }
  if (!s.controls && !s.bounds.empty())
    refuse({"bounds", "", s.bounds[0].source}, "the game has no controls");
  for (const auto* reward : {&s.reward, &s.terminal_reward, &s.stopping_reward}) {
    for (const auto* cost :
         {&s.hamiltonian, &s.running_cost, &s.coupling, &s.terminal_cost, &s.stopping_cost}) {
      if (*reward && *cost)
        refuse(**cost, fmt::format("this is for players who minimise, and {} for those who "
                                   "maximise; state all as costs, or all as rewards",
                                   (*reward)->name));
    }
  }
  return s.reward || s.terminal_reward || s.stopping_reward ? -1 : 1;
}

std::vector<std::string> listed_names(const std::optional<Line>& line, std::size_t most) {
  std::vector<std::string> names = line ? items(line->text) : std::vector<std::string>();
  if (line && names.size() > most) refuse(*line, fmt::format("at most {} names are allowed", most));
  return names;
}

}  // namespace

Cast declare_game(const GameStatement& statement, Form form, Outlook outlook, Scope& scope,
                  Problem& problem) {
  const Line section{"", "", statement.source};
  if (scope.space() == 0) refuse(section, "a game needs an axis of space; add one to [domain]");
  const bool logarithmic = solves_for_logarithm(statement) && form == Form::smooth;
  Cast cast{statement, form, outlook, read_sense(statement),
            listed_names(statement.controls, most_controls)};
  problem.controlled = !statement.hamiltonian;
  problem.social = has_planner(statement) && outlook != Outlook::selfish;
  const States& states = problem.states;
  Nonlocal& nonlocal = scope.nonlocal();
  const auto declare = [&](const Line& line, const std::string& name, const char* role,
                           const std::function<Expr(int)>& in_state) {
    Output& output = problem.outputs.emplace_back(Output{name});
    for (int k = 0; k < states.count(); ++k) output.values.push_back(in_state(k));
    scope.declare(line, name, role, scope.by_state([&](int k) { return output.values[k]; }));
  };
  for (int k = 0; k < states.count(); ++k) {
    problem.fields.push_back({.name = states.label("u", k), .family = "u"});
    problem.fields.push_back(
        {.name = states.label("m", k), .logarithmic = logarithmic, .family = "m"});
  }
  declare(section, "u", "the value function of [game]",
          [&](int k) { return nonlocal.field(2 * k); });
  declare(section, "m", "the density of [game]", [&](int k) {
    return logarithmic ? exp(nonlocal.field(2 * k + 1)) : nonlocal.field(2 * k + 1);
  });
  if (outlook != Outlook::actual && form == Form::smooth) {
    for (int k = 0; k < states.count(); ++k) {
      problem.beliefs.push_back(static_cast<int>(problem.fields.size()));
      problem.fields.push_back({states.label("believed m", k), false, logarithmic});
    }
    scope.redefine("m", scope.by_state([&](int k) {
      const Expr belief = nonlocal.field(problem.beliefs[k]);
      return logarithmic ? exp(belief) : belief;
    }));
  }
  scope.declare(section, "Hbar", "the ergodic constant that [game] adds by itself", std::nullopt);
  Expr squared;
  for (const int a : members(scope.space(), problem.domain)) {
    const Expr p = derivative(scope.lookup("u"), a);
    scope.declare(section, "p_" + problem.domain[a].name, "a momentum of [game]", p);
    squared += p * p;
  }
  scope.declare(section, "p_squared", "the squared momentum of [game]", squared);

  int placeholder = Nonlocal::first_control;
  for (const std::string& name : cast.controls) {
    declare(statement.controls.value_or(section), name, "a control", [&](int k) {
      if (form == Form::smooth) return nonlocal.field(placeholder++);
      problem.fields.push_back({.name = states.label(name, k), .family = name});
      return nonlocal.field(static_cast<int>(problem.fields.size()) - 1);
    });
    problem.outputs.back().control = true;
  }
  for (const std::string& name : listed_names(statement.prices, most_prices)) {
    const bool timed = problem.domain.time_axis().has_value();
    std::vector<Unknown>& unknowns = timed ? problem.fields : problem.constants;
    const auto number = static_cast<int>(unknowns.size());
    unknowns.push_back({.name = name, .axes = timed ? ~scope.space() : all_axes, .price = true});
    cast.prices.push_back(timed ? nonlocal.field_of_time(number) : Expr::constant(number));
    scope.declare(statement.prices.value_or(section), name, "a price", cast.prices.back());
    if (timed) problem.outputs.push_back({name, {cast.prices.back()}});
  }
  return cast;
}

}  // namespace throng
