/// The choices that make up one grid.
#pragma once

#include "throng/model/problem.hpp"

namespace throng::upwind {

/// The most axes of space.
inline constexpr int max_directions = 4;

struct Plan {
  std::vector<GradedAxis> axes;  ///< For each of the domain's.
  int lead = 0;                  ///< The axis of space that the ranks share.
  AxisSet central = 0;  ///< Those whose viscosity keeps central differences of the drift monotone.
  double momentum = 1;  ///< The size of the value's slopes. A drift that jumps takes a cell of it.
};

}  // namespace throng::upwind
