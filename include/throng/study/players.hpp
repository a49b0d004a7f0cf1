/// Single players of the first crowd, who follow the optimal drift through the computed crowd.
#pragma once

#include "throng/model/problem.hpp"
#include "throng/scheme/solution.hpp"

namespace throng {

struct SimulationPlan {
  Index players = 1000;
  std::uint64_t seed = 0;
  std::optional<int> times;  ///< At which a player is recorded, the first and the last included.
  std::optional<int> steps;
  std::optional<double> horizon;  ///< Of a stationary game.
};

/// The number of the player, from 1; the time; the other axes, in the deck's order; the cost so
/// far.
std::vector<std::string> path_columns(const Problem& form);

/// Collective. Calls `emit` for each batch of players, with this rank's rows. Those of all ranks,
/// in order, are sorted by player and time, and do not depend on the number of ranks. A player who
/// leaves has a last row at that time. `error` is the solution's, relative. Throws InputError.
void simulate(const Problem& form, const Solution& solution, double error,
              const SimulationPlan& plan, const std::function<void(const Matrix&)>& emit);

}  // namespace throng
