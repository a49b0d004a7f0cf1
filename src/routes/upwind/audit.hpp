#pragma once

#include "equations.hpp"
#include "throng/scheme/grids.hpp"

namespace throng::upwind {

/// Collective. `natural` is as in Responses.
Audit audit_state(Equations& equations, const Plan& plan, State y, std::span<const double> natural);

}  // namespace throng::upwind
