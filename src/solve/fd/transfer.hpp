/// Between values on the scheme's grid and a Solution.
#pragma once

#include "scheme.hpp"
#include "throng/solve/solution.hpp"

namespace throng::fd {

/// Collective. The values of `from` at the points of the grid.
VecHandle sample_state(const Scheme& scheme, const Solution& from);

/// Collective. Trigonometric interpolation in space. In time, local cubics carry the steps to
/// Chebyshev nodes, since one polynomial through equally spaced times would oscillate.
Solution interpolate_state(const Scheme& scheme, Vec x);

}  // namespace throng::fd
