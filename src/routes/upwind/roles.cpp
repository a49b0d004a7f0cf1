#include <set>

#include "state.hpp"
#include "throng/expr/calculus.hpp"

namespace throng::upwind {
namespace {

/// What decides a player's value in one state.
std::vector<Expr> player_terms(const Process::State& state) {
  std::vector<Expr> terms{state.objective(), state.stopping_cost.value_or(0),
                          state.terminal_cost.value_or(0)};
  for (const Control& control : state.controls) terms.push_back(control.clipped(control.leaf));
  return terms;
}

std::set<int> reductions_in(std::span<const Expr> terms) {
  std::set<int> found;
  for (const Expr& leaf : probes(terms)) {
    if (const std::optional<int> number = Reduction::number(leaf)) found.insert(*number);
  }
  return found;
}

}  // namespace

Roles::Roles(const Problem& problem) {
  const Process& process = problem.process.value();
  const std::optional<int> time = problem.domain.time_axis();
  for (int a = 0; a < problem.domain.size(); ++a) space |= a == time ? 0 : only(a);
  states = static_cast<int>(process.states.size());
  groups = static_cast<int>(process.groups.size());
  numbers = prices = static_cast<int>(process.prices.size());
  const auto reads_density = [&](const Expr& e) {
    return std::ranges::any_of(
        probes(e), [&](const Expr& leaf) { return problem.is_density(leaf.as_probe()->field); });
  };

  std::vector<Expr> terms;
  for (const Process::State& state : process.states) {
    for (const Expr& leaf : probes(player_terms(state))) {
      const int field = leaf.as_probe()->field;
      if (field >= std::ssize(problem.fields) || problem.fields[field].price) continue;
      local = local || field < 2 * states;
      if (field >= 2 * states && std::ranges::count(state.controls, leaf, &Control::leaf) == 0)
        obstacle =
            "a player's terms may read its own controls, but not their derivatives, nor those of "
            "other states";
    }
    local = local || reads_density(state.source);
    for (const Expr& term : player_terms(state)) terms.push_back(term);
    terms.push_back(state.source);
  }
  const std::set<int> read = reductions_in(terms);
  for (const Process::Market& market : process.markets) terms.push_back(market.residual);
  for (int j = static_cast<int>(problem.reductions.size()) - 1; j >= 0; --j) {
    if (!reductions_in(terms).contains(j)) continue;
    used.insert(used.begin(), j);
    terms.push_back(problem.reductions[j].argument);
  }
  for (const int j : used) {
    const Reduction& reduction = problem.reductions[j];
    const bool across_time = time && (reduction.remaining() & only(*time)) == 0;
    if (read.contains(j) || across_time)
      slot[j] = (reduction.remaining() & space) == 0 ? numbers++ : spreads++;
  }
  local = local || spreads > 0;

  for (const Expr& e : nodes(terms)) {
    if (time && e.as_probe() != nullptr && std::ssize(e.as_probe()->orders) > *time &&
        e.as_probe()->orders[*time] > 0)
      obstacle = "the terms of the game may take no derivative of an unknown in time";
    const bool whole =
        e.op() == Op::power && std::fmod(e.operands()[1].as_number().value_or(0.5), 1) == 0;
    if (e.op() == Op::power && !whole && reads_density(e.operands()[0])) needs_positive = true;
  }
}

}  // namespace throng::upwind
