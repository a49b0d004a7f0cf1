/// The assignment problem.
#pragma once

#include "throng/base/matrix.hpp"

namespace throng {

/// For a square matrix, the column of each row in a pairing with the largest sum of weights.
std::vector<int> best_pairing(ConstMatrixView weights);

}  // namespace throng
