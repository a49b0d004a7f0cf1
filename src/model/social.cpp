/// Mean field control. A planner who minimises the crowd's total cost has the players' equations,
/// but charges each one for what their presence costs the others: in state j, the derivative by m_j
/// of the sum over all states of
///
///     integral( m (F - H) + u S ),
///
/// with u, and the m in front, held fixed. The terminal cost gains the like derivative.
#include "game.hpp"
#include "lines.hpp"
#include "throng/expr/calculus.hpp"

namespace throng {

std::vector<Nonlocal::Weighted> GameBuilder::running_total() const {
  return {{logarithmic_ ? exp(believed_) : believed_, game_.coupling - game_.hamiltonian},
          {u_, scope_.nonlocal().chosen(terms_.source)}};
}

std::vector<Nonlocal::Weighted> GameBuilder::terminal_total() {
  const auto& line = cast_.sense > 0 ? statement_.terminal_cost : statement_.terminal_reward;
  if (!line) return {};
  scope_.enter(state_);
  return {{logarithmic_ ? exp(believed_) : believed_, scope_.read(*line)}};
}

void GameBuilder::add_social_costs(const Expr& running, const Expr& terminal) {
  const auto chosen = [&](const Expr& leaf) {
    return (leaf.as_probe()->field == terms_.value && leaf.as_probe()->order() > 0) ||
           std::ranges::count(terms_.controls, leaf, &Control::leaf) > 0;
  };
  if (!smooth_ && std::ranges::any_of(probes(running), chosen))
    throw ExpressionError(
        "on a grid, a planner takes a coupling but no congestion, since its social cost depends on "
        "the players' choices");
  game_.coupling += running;
  terms_.cost += cast_.sense * running;
  social_terminal_ = terminal;
}

void add_social_terms(const Cast& cast, std::vector<GameBuilder>& states, Scope& scope,
                      const Problem& problem) {
  const Line& line = cast.statement.objective.value();
  std::vector<int> densities = problem.beliefs;
  std::vector<Nonlocal::Weighted> running;
  std::vector<Nonlocal::Weighted> terminal;
  for (GameBuilder& state : states) {
    const Process::State& terms = state.terms();
    if (problem.beliefs.empty()) densities.push_back(terms.density);
    if (terms.stopping_cost && !terms.stopping_cost->is_known())
      refuse(line, "a planner takes no stopping cost that depends on the crowd");
    const auto reads_crowd = [](const std::optional<Expr>& e) { return e && !e->is_known(); };
    for (const Control& control : terms.controls) {
      if (reads_crowd(control.low) || reads_crowd(control.high))
        refuse(line, "a planner takes no bounds that depend on the crowd, as those of " +
                         control.name + " do");
    }
    std::ranges::copy(state.running_total(), std::back_inserter(running));
    std::ranges::copy(state.terminal_total(), std::back_inserter(terminal));
  }
  on_line(line, [&] {
    Nonlocal& nonlocal = scope.nonlocal();
    const std::vector<Expr> rates = nonlocal.variations(running, densities, problem.logarithmic());
    const std::vector<Expr> ends = nonlocal.variations(terminal, densities, problem.logarithmic());
    for (std::size_t k = 0; k < states.size(); ++k) states[k].add_social_costs(rates[k], ends[k]);
  });
}

}  // namespace throng
