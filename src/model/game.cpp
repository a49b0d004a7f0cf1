#include "game.hpp"

#include "inverse.hpp"
#include "lines.hpp"
#include "throng/expr/calculus.hpp"

namespace throng {

GameBuilder::GameBuilder(const Cast& cast, int state, Scope& scope, Problem& problem)
    : cast_(cast),
      statement_(cast.statement),
      state_(state),
      scope_(scope),
      problem_(problem),
      domain_(problem.domain),
      section_{"", "", statement_.source},
      payoff_(statement_.hamiltonian.value_or(
          statement_.running_cost.value_or(statement_.reward.value_or(section_)))),
      space_(members(scope.space(), domain_)),
      smooth_(cast.form == Form::smooth),
      logarithmic_(problem.logarithmic()),
      terms_{2 * state, 2 * state + 1},
      u_(scope.nonlocal().field(terms_.value)),
      density_(scope.nonlocal().field(terms_.density)),
      m_(logarithmic_ ? exp(density_) : density_),
      believed_(problem.beliefs.empty() ? density_
                                        : scope.nonlocal().field(problem.beliefs[state])),
      crowd_{.density = terms_.density, .exits = cast.exits},
      game_{.value = terms_.value, .sense = cast.sense} {}

void GameBuilder::state_terms(const Expr& switched) {
  on_line(payoff_, [&] {
    state_smooth_terms(switched);
    state_player();
  });
}

void GameBuilder::build(const Company& company) {
  scope_.enter(state_);
  company_ = company;
  game_.ergodic = company.ergodic_constant.has_value();
  game_.player.prospect = game_.ergodic ? -company.ergodic_constant.value_or(0) : cast_.sense * u_;
  on_line(payoff_, [&] {
    if (!smooth_) return;
    add_equations();
    for (const Face& wall : domain_.shape ? walls_of(domain_) : std::vector<Face>()) add_wall(wall);
    for (const int a : domain_.shape ? std::vector<int>() : space_) {
      for (const bool high : {false, true}) {
        if (domain_[a].kind == AxisKind::interval) add_wall(face_at(domain_, {a, high}));
        if (domain_[a].kind == AxisKind::open) close_window({a, high});
      }
    }
  });
  const auto time = domain_.time_axis();
  on_line(section_, [&] { time ? add_horizon(*time) : add_stationary(); });
  if (domain_.has(AxisKind::open)) on_line(section_, [&] { look_beyond_windows(); });
  crowd_.game = game_;
  problem_.populations.push_back(crowd_);
}

Expr GameBuilder::as_fields(const Expr& e) const {
  ExprMap<Expr> meaning;
  for (const int a : space_) meaning[momentum_leaf(a)] = cast_.sense * derivative(u_, a);
  for (const auto& [to, rate] : terms_.switches)
    meaning[gain_leaf(to)] = cast_.sense * (scope_.nonlocal().field(2 * to) - u_);
  return scope_.nonlocal().chosen(substitute(
      e, [&](const Expr& leaf) { return meaning.contains(leaf) ? meaning.at(leaf) : leaf; }));
}

void GameBuilder::choose(std::map<int, Expr>& formulas) {
  Nonlocal& nonlocal = scope_.nonlocal();
  for (const Control& control : terms_.controls) {
    const Expr slope = partial(terms_.objective(), control.leaf);
    if (control.shape != Control::Shape::convex ||
        (!control.best && std::ranges::count(nodes(slope), Op::sign, &Expr::op) > 0)) {
      nonlocal.call_for_grid();
      refuse(payoff_, "the best " + control.name +
                          " may jump, since its cost is not smooth and strictly convex");
    }
    Expr& choice = formulas[control.leaf.as_probe()->field];
    if (control.best) {
      choice = as_fields(with_bare_poles(*control.best));
      continue;
    }
    choice = nonlocal.field(static_cast<int>(problem_.fields.size()));
    const Expr start = control.low && control.high ? (*control.low + *control.high) / 2
                       : control.low               ? *control.low + 1
                                                   : control.high.value_or(1) - 1;
    problem_.fields.push_back({.name = problem_.states.label(control.name, state_),
                               .guess = start.is_known() ? start : 1,
                               .family = control.name});
  }
}

/// The grid form uses them only to describe the game, and to look beyond its windows.
void GameBuilder::state_smooth_terms(const Expr& switched) {
  Nonlocal& nonlocal = scope_.nonlocal();
  game_.coupling = nonlocal.chosen(game_.coupling);
  // Those who are born or die do so in the actual crowd, whatever is believed.
  crowd_.source =
      substitute(nonlocal.chosen(terms_.source), believed_, density_) + nonlocal.chosen(switched);
  crowd_.drift.resize(domain_.size());
  if (statement_.hamiltonian) {
    game_.hamiltonian = nonlocal.chosen(game_.hamiltonian);
    for (const int a : space_)
      crowd_.drift[a] = -partial(scope_.charge(game_.hamiltonian), derivative(u_, a));
    for (const auto& [to, rate] : terms_.switches)
      game_.hamiltonian -= as_fields(rate * gain_leaf(to));
  } else {
    Process::State uncoupled = terms_;
    uncoupled.cost = cast_.sense * stated_[0].first;
    game_.hamiltonian = -cast_.sense * as_fields(scope_.charge(uncoupled.objective()));
    for (const int a : space_) crowd_.drift[a] = as_fields(terms_.drift[a]);
  }
  for (const auto& [to, rate] : terms_.switches) {
    if (smooth_ && !rate.is_known())
      problem_.requirements.push_back(
          {as_fields(rate), "a rate of switching is negative at the solution"});
  }
  for (const Control& control : smooth_ ? terms_.controls : std::vector<Control>()) {
    if (control.low || control.high)
      problem_.ranges.push_back(
          {as_fields(control.leaf), as_fields(control.clipped(control.leaf))});
  }
}

void GameBuilder::state_player() {
  Expr cost = game_.coupling;
  if (statement_.hamiltonian) {
    cost -= scope_.nonlocal().chosen(stated_[0].first);
    for (const int a : space_) cost -= crowd_.drift[a] * derivative(u_, a);
  } else {
    cost += as_fields(stated_[0].first);
  }
  game_.player.running_cost = cast_.sense * cost;
  game_.player.stopping_cost = terms_.stopping_cost;
  for (const auto& [to, rate] : terms_.switches)
    game_.player.switches.push_back({to, as_fields(rate)});
}

Expr GameBuilder::flux(int axis) const {
  const Expr& drift = crowd_.drift[axis];
  const Expr& nu = nu_[axis];
  if (logarithmic_) return derivative(nu, axis) + nu * derivative(density_, axis) - drift;
  return derivative(nu * m_, axis) - m_ * drift;
}

void GameBuilder::add_equations() {
  nu_ = terms_.viscosity;
  std::vector<std::pair<Expr, Expr>> laplacians;  // Axes with the same viscosity share one.
  Expr divergence;
  for (const int a : space_) {
    if (problem_.viscosity() > 0)
      nu_[a] += viscosities_[a] / problem_.viscosity() * problem_.departure("viscosity");
    auto shared = std::ranges::find(laplacians, nu_[a], &std::pair<Expr, Expr>::first);
    if (shared == laplacians.end()) shared = laplacians.insert(shared, {nu_[a], 0});
    shared->second += derivative(derivative(u_, a), a);
    const Expr j = flux(a);
    divergence += scope_.differentiate(j, a);
    if (logarithmic_) divergence += j * derivative(density_, a);
  }
  Expr hjb = game_.discount * u_;
  for (const auto& [nu, laplacian] : laplacians) hjb -= nu * laplacian;
  hjb = hjb + game_.hamiltonian - game_.coupling;
  Expr fokker_planck = -divergence - (logarithmic_ ? crowd_.source / m_ : crowd_.source);
  if (const auto time = domain_.time_axis()) {
    hjb -= derivative(u_, *time);
    fokker_planck += derivative(density_, *time);
  }
  hjb -= cast_.sense * company_.ergodic_constant.value_or(0);
  const States& states = problem_.states;
  for (const Control& control : terms_.controls) {
    if (!control.best)
      problem_.equations.push_back({states.label("best_" + control.name, state_),
                                    as_fields(partial(terms_.objective(), control.leaf))});
  }
  problem_.equations.push_back({states.label("hjb", state_), hjb});
  problem_.equations.push_back({states.label("fokker_planck", state_), fokker_planck});
  check_residual(payoff_, fokker_planck, scope_, domain_);
}

}  // namespace throng
