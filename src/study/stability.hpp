/// What the studies ask of a solve's outcome.
#pragma once

#include "throng/adapt/learning.hpp"
#include "throng/scheme/portrait.hpp"
#include "throng/study/study.hpp"

namespace throng {

/// Enough to tell on which side of 1 a gain lies.
inline constexpr double gain_accuracy = 1e-6;

/// Whether it holds a solution to go on from.
bool usable(const Outcome& outcome);

/// Those that resolve its solution.
std::vector<int> modes_of(const Problem& form, const Outcome& outcome);

/// Whether enough damping outweighs these gains.
bool damped(const Gains& gains);

/// Collective. Nothing, if it is no game, or its players have no best response.
std::optional<bool> stability(const Workshop& shop, const Problem& stated, const Outcome& outcome);

}  // namespace throng
