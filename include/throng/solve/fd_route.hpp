/// The upwind finite-difference scheme of Achdou and Capuzzo-Dolcetta, as a cross-check.
#pragma once

#include <memory>
#include <optional>

#include "throng/solve/route.hpp"

namespace throng {

/// Why the scheme cannot solve this problem, or nothing if it can.
std::optional<std::string> fd_obstacle(const Problem& problem);

/// Bytes that the largest rank needs. `cells` has an entry for each axis of the domain.
double fd_memory(const Problem& problem, std::span<const int> cells, int ranks);

/// Collective. `problem` outlives the route.
std::unique_ptr<Route> make_fd_route(const Context& context, const Problem& problem,
                                     std::span<const int> cells);

}  // namespace throng
