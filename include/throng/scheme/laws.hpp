/// If a system has more constraints than constants, as many equations are conservation laws, whose
/// mean vanishes by itself. Each of those gets a dummy constant, which makes the system square. A
/// step leaves the dummies out, so whatever they would absorb of the residual is ignored.
#pragma once

#include <vector>

#include "throng/base/matrix.hpp"

namespace throng {

/// Fills the columns of `block` from number `genuine` on, with those of the `dummies`, one for each
/// equation, that the others reach the least. `laws` are their equations; they are kept as they
/// come unless others would do far better.
void complete_with_laws(MatrixView block, Index genuine, ConstMatrixView dummies,
                        std::vector<int>& laws);

}  // namespace throng
