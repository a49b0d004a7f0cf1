/// A problem whose conditions all lie at one end of time is solved a slab at a time, each from
/// where the last one ended. Newton's method then need only bridge one slab, and not the horizon.
#pragma once

#include "equations.hpp"
#include "throng/scheme/route.hpp"

namespace throng::tensor {

/// Collective. Sets x, which is zero, to the result. Returns false, and leaves it, if the problem
/// is not of that kind, or if some slab cannot be solved.
bool march(const Context& context, Equations& system, const Stage& stage, const Solution& guess,
           std::span<double> x);

}  // namespace throng::tensor
