/// Finds the jumps that a symbolic derivative would pass over.
///
/// The derivative of a jump is a point mass, which no residual at points can see: with H = |p|,
/// m = 1 satisfies the Fokker-Planck equation almost everywhere, and is wrong.
#pragma once

#include "sampling.hpp"

namespace throng {

/// Whether f can jump along the axis, for smooth values of its unknowns.
bool jumps_along(const Expr& f, int axis, const Domain& domain, Ledger& ledger);

}  // namespace throng
