/// What a game's solution should be checked for, beyond its error.
#pragma once

#include "level.hpp"

namespace throng {

/// Collective. Adds to `notes` whatever calls for a warning.
Diagnostics diagnose(const Comm& comm, const Problem& problem, const Level& level, double tolerance,
                     std::vector<std::string>& notes);

}  // namespace throng
