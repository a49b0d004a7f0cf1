/// The `fft` route: as many features as grid points, so that the residual can vanish.
#pragma once

#include <memory>
#include <optional>

#include "throng/solve/route.hpp"

namespace throng {

/// Why the route cannot solve this problem, or nothing if it can.
std::optional<std::string> fft_obstacle(const Problem& problem);

/// Bytes that the largest rank needs. `grid` counts the points along each axis of the domain.
double fft_memory(const Problem& problem, std::span<const int> grid, int ranks);

/// Collective. `problem` outlives the route.
std::unique_ptr<Route> make_fft_route(const Context& context, const Problem& problem,
                                      std::span<const int> grid);

}  // namespace throng
