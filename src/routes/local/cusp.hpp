/// The tip of a cusp has no nodes, and a field goes on there as a plane. A finer level shortens
/// that stretch so little that the distance between two levels hides most of its error.
#pragma once

#include "throng/scheme/scheme.hpp"

namespace throng::local {

/// Collective. The curvature that the planes leave out, relative to the sizes of the fields, which
/// are the route's own.
double cusp_error(const Problem& problem, const Solution& solution, std::span<const double> sizes);

}  // namespace throng::local
