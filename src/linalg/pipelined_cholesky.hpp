/// Cholesky with look-ahead, on ScaLAPACK's layout for a grid of one row.
///
/// There pdpotrf leaves every rank idle while one factors a panel. Here the next panel's owner
/// updates and factors it first, and it travels while the other tiles are updated.
#pragma once

#include "throng/parallel/comm.hpp"

namespace throng {

/// Collective. Factors the diagonal block `block`, which begins on a tile's edge. `local` has all
/// the rows of this rank's columns, which are dealt cyclically in runs of `tile`. False on every
/// rank if the block is not positive definite.
[[nodiscard]] bool pipelined_cholesky(const Comm& comm, MatrixView local, Index tile, Range block);

}  // namespace throng
