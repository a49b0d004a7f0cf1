/// Joins the states of a game, and adds the markets that fix its prices.
#include <fmt/format.h>

#include <numeric>

#include "game.hpp"
#include "lines.hpp"
#include "throng/expr/calculus.hpp"

namespace throng {
namespace {

/// For each state, the number of its group: the states that switches connect, in either direction.
std::vector<int> group_states(const std::vector<GameBuilder>& states) {
  std::vector<int> first(states.size());
  std::iota(first.begin(), first.end(), 0);
  for (std::size_t k = 0; k < states.size(); ++k) {
    for (const Process::Switch& next : states[k].terms().switches) {
      const int low = std::min(first[k], first[next.to]);
      const int high = std::max(first[k], first[next.to]);
      std::ranges::replace(first, high, low);
    }
  }
  std::vector<int> groups(states.size());
  for (int k = 0, count = 0; k < std::ssize(states); ++k)
    groups[k] = first[k] == k ? count++ : groups[first[k]];
  return groups;
}

std::vector<Company> form_companies(const Cast& cast, const std::vector<GameBuilder>& states,
                                    std::span<const int> groups, Problem& problem) {
  std::vector<Company> companies(std::ranges::max(groups) + 1, Company{0});
  std::vector<bool> ergodic(companies.size(), !problem.domain.time_axis() && !cast.loses_players());
  for (std::size_t k = 0; k < states.size(); ++k) {
    Company& company = companies[groups[k]];
    ++company.size;
    company.values += states[k].value();
    company.densities += states[k].density();
    company.sources += states[k].terms().source;
    if (!states[k].terms().discount.is_zero()) ergodic[groups[k]] = false;
  }
  for (std::size_t g = 0; g < companies.size(); ++g) {
    Company& company = companies[g];
    if (companies.size() > 1) company.suffix = fmt::format("_{}", g + 1);
    if (!cast.statement.rates.empty()) company.mass /= static_cast<double>(companies.size());
    if (!ergodic[g]) continue;
    company.ergodic_constant = Expr::constant(static_cast<int>(problem.constants.size()));
    problem.constants.push_back({"Hbar" + company.suffix});
  }
  return companies;
}

/// Continuation raises all viscosities in proportion, if there is one everywhere.
void add_viscosity(const std::vector<GameBuilder>& states, Problem& problem) {
  double least = HUGE_VAL;
  for (const GameBuilder& state : states) {
    for (const int a : members(space_of(problem.domain), problem.domain))
      least = std::min(least, state.mean_viscosities()[a]);
  }
  if (least > 0) add_parameter(problem, "viscosity", least);
}

void check_total_mass(const Cast& cast, const std::vector<GameBuilder>& states, Problem& problem) {
  if (cast.statement.rates.empty() || !cast.statement.initial_density) return;
  double mass = 0;
  for (const GameBuilder& state : states) mass += state.initial_mass();
  if (mass <= 0)
    refuse(*cast.statement.initial_density, "this density has no mass inside the domain");
  if (std::abs(mass - 1) > 1e-6) {
    problem.warnings.push_back(
        fmt::format("initial_density has mass {:.7g} in all states, not 1, and is used as it "
                    "stands; to normalise it, write f/integral(f)",
                    mass));
  }
}

std::vector<Process::Market> read_markets(const Cast& cast, const Statement& statement,
                                          Scope& scope, const Domain& domain) {
  const std::size_t lines = statement.constraints.size();
  if (lines < cast.prices.size()) {
    refuse(cast.statement.prices.value_or(Line{}),
           fmt::format("each price needs a constraint that fixes it, and there {} for {}; add a "
                       "line to [constraints], such as 'market = integral(x*m) = 0'",
                       lines == 0 ? "is none" : fmt::format("are only {}", lines),
                       cast.prices.size()));
  }
  if (lines > cast.prices.size()) {
    refuse(statement.constraints[cast.prices.size()],
           "[constraints] can be combined with [game] only to fix its prices, one for each; name a "
           "price in [game], or remove this line ('throng check' prints a game written out, ready "
           "to be changed)");
  }
  require_distinct_names(statement.constraints);
  std::vector<Process::Market> markets;
  for (const Line& line : statement.constraints) {
    if (line.text.find(':') != std::string::npos)
      refuse(line, "the constraint of a price holds at every time, and names no face");
    const Expr value = read_equality(line, line.text, scope, "market = integral(x*m) = 0");
    if ((value.axes() & scope.space()) != 0 || scope.varies_by_state(value))
      refuse(line,
             "a constraint is one number, but this varies in space or between states; put its "
             "fields and axes under integral(...) or at(...)");
    check_residual(line, value, scope, domain);
    markets.push_back({line.name, value});
  }
  return markets;
}

/// Refuses a price that nothing reads. Another starts from 1 if 0 may be out of bounds.
void start_prices(const Cast& cast, std::vector<Expr> terms, Problem& problem) {
  for (const Reduction& reduction : problem.reductions) terms.push_back(reduction.argument);
  const std::vector<Expr> all = nodes(terms);
  for (const Expr& price : cast.prices) {
    Unknown& unknown = price.op() == Op::constant ? problem.constants[price.index()]
                                                  : problem.fields[price.as_probe()->field];
    if (cast.form == Form::grid && std::ranges::count(all, price) == 0)
      refuse(cast.statement.prices.value_or(Line{}),
             "nothing depends on " + unknown.name + ", so no constraint can fix it");
    const auto singular_at_zero = [&](const Expr& e) {
      if (e.op() != Op::divide && e.op() != Op::power && e.op() != Op::log) return false;
      const Expr& argument = e.op() == Op::divide ? e.operands()[1] : e.operands()[0];
      return substitute(argument, price, 0).is_zero();
    };
    if (std::ranges::any_of(all, singular_at_zero)) unknown.guess = 1;
  }
}

/// From here on, m is the actual crowd again.
void hold_beliefs(const std::vector<GameBuilder>& states, Scope& scope, Problem& problem) {
  if (problem.beliefs.empty()) return;
  for (const int f : problem.beliefs) {
    const Expr belief = scope.nonlocal().field(f);
    problem.equations.push_back({problem.fields[f].name, belief - held(belief)});
  }
  scope.forget_unknown_definitions();
  scope.redefine("m", scope.by_state([&](int k) { return states[k].density(); }));
}

Process make_process(const Cast& cast, const std::vector<GameBuilder>& states,
                     std::span<const int> groups, std::span<const Company> companies,
                     const Problem& problem) {
  Process process{.sense = cast.sense,
                  .walls = cast.walls,
                  .viscous = space_of(problem.domain),
                  .prices = cast.prices};
  for (std::size_t k = 0; k < states.size(); ++k) {
    Process::State& state = process.states.emplace_back(states[k].terms());
    state.group = groups[k];
    for (const int a : members(process.viscous, problem.domain)) {
      if (states[k].mean_viscosities()[a] == 0) process.viscous &= ~only(a);
    }
  }
  for (const Company& company : companies) {
    Process::Group& group = process.groups.emplace_back();
    if (company.ergodic_constant) group.ergodic_constant = company.ergodic_constant->index();
    if (!problem.domain.time_axis() && !cast.loses_players()) group.mass = company.mass;
  }
  return process;
}

}  // namespace

void derive_game(const Cast& cast, const Statement& statement, Scope& scope, Problem& problem) {
  Nonlocal& nonlocal = scope.nonlocal();
  const bool smooth = cast.form == Form::smooth;
  if (smooth && cast.stopping()) {
    nonlocal.call_for_grid();
    refuse(cast.stopping().value_or(Line{}), "the value has a kink where players stop");
  }
  std::vector<GameBuilder> states;
  std::map<int, Expr> formulas;
  for (int k = 0; k < problem.states.count(); ++k) {
    states.emplace_back(cast, k, scope, problem).read_terms();
    if (smooth) states.back().choose(formulas);
  }
  on_line({"", "", cast.statement.source}, [&] { nonlocal.choose(formulas); });
  if (smooth) add_viscosity(states, problem);

  std::vector<Expr> switched(states.size());
  for (std::size_t k = 0; k < states.size(); ++k) {
    for (const auto& [to, rate] : states[k].terms().switches) {
      switched[to] += rate * states[k].density();
      switched[k] -= rate * states[k].density();
    }
  }
  const std::vector<int> groups = group_states(states);
  std::vector<Company> companies = form_companies(cast, states, groups, problem);
  for (std::size_t k = 0; k < states.size(); ++k) states[k].state_terms(switched[k]);
  if (problem.social) add_social_terms(cast, states, scope, problem);
  for (std::size_t k = 0; k < states.size(); ++k) {
    states[k].build(companies[groups[k]]);
    companies[groups[k]].leads = false;
  }
  scope.enter({});
  hold_beliefs(states, scope, problem);
  problem.stated_mass = companies[0].mass * static_cast<double>(companies.size());
  check_total_mass(cast, states, problem);

  std::vector<Expr> terms;
  for (const GameBuilder& state : states) {
    const Process::State& own = state.terms();
    terms.insert(terms.end(), {own.objective(), own.source, own.stopping_cost.value_or(0),
                               own.terminal_cost.value_or(0)});
    for (const Control& control : own.controls) terms.push_back(control.clipped(control.leaf));
  }
  const std::vector<Process::Market> markets = read_markets(cast, statement, scope, problem.domain);
  for (std::size_t i = 0; i < markets.size(); ++i) {
    terms.push_back(markets[i].residual);
    if (!smooth) continue;
    problem.constraints.push_back(on_line(statement.constraints[i], [&] {
      const Expr& price = cast.prices[i];
      return nonlocal.constraint(
          markets[i].name,
          cast.outlook == Outlook::selfish ? price - held(price) : markets[i].residual, {});
    }));
  }
  start_prices(cast, terms, problem);

  for (Output& output : problem.outputs) {
    for (int k = 0; output.control && k < std::ssize(states); ++k) {
      const Control& control =
          *std::ranges::find(states[k].terms().controls, output.name, &Control::name);
      output.values[k] = !smooth && control.stored_unclipped() ? control.clipped(control.leaf)
                                                               : nonlocal.chosen(control.leaf);
      const auto bound = [&](Expr& e) { e = substitute(e, control.leaf, output.values[k]); };
      Population& crowd = problem.populations[k];
      std::ranges::for_each(crowd.drift, bound);
      bound(crowd.game.value().player.running_cost);
      for (Process::Switch& next : crowd.game.value().player.switches) bound(next.rate);
    }
  }
  if (smooth) return;
  problem.process = make_process(cast, states, groups, companies, problem);
  problem.process->markets = markets;
  problem.conditions.clear();
  problem.constraints.clear();
}

}  // namespace throng
