/// From a Solution to the nodes, and back.
#pragma once

#include "equations.hpp"
#include "throng/scheme/solution.hpp"
#include "throng/space/grid_field.hpp"

namespace throng::upwind {

/// Collective. The state nearest to `from`.
State sample_state(Equations& equations, const Plan& plan, const Solution& from);

/// Collective.
Solution make_solution(Equations& equations, const Plan& plan, const State& y);

/// Collective. `values` is a padded array for each time.
std::shared_ptr<const GridField> nodal_field(const Scene& scene, const Plan& plan, Matrix values);

/// Whether densities may have atoms, poles or jumps, and so are kept as their distributions.
bool cumulative(const Scene& scene);

}  // namespace throng::upwind
