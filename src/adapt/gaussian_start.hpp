/// A start for a game that closes among parabolas, from a rough solution on a grid.
///
/// Newton's method takes exp(log m) for linear, which holds only while the crowd moves by less than
/// its own width. Without noise it may move by dozens of widths, and shrink as much.
#pragma once

#include "throng/model/problem.hpp"
#include "throng/scheme/solution.hpp"

namespace throng {

/// Collective. `rough`, with each density as the logarithm of the Gaussian that has its mass, mean
/// and covariance at each time.
Solution with_gaussian_crowds(Solution rough, const Problem& grid_form);

}  // namespace throng
