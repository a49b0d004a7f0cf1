/// What the user is told: whether a solve fits, whether it converged, and if not, what to change.
#pragma once

#include "ladder.hpp"

namespace throng {

/// Throws InputError, with a cheaper choice, if `sizes` need more than `spare` bytes.
void require_memory(const Sizes& sizes, double spare);

/// Collective. Fills in the outcome of a ladder that has halted, on either form of `stated`.
void conclude(Run& run, const Problem& stated, const Options& options, const Ladder& ladder,
              Halt halt, Outcome& outcome);

}  // namespace throng
