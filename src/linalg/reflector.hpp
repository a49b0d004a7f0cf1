/// Householder reflectors for a triangle R stacked on a block of rows B.
///
/// Q = I - [I; V] T [I; V]^T, with T upper triangular, gives Q^T [R; B] = [R'; 0]. This is the
/// form of LAPACK's dtpqrt, but found by recursion (Elmroth and Gustavson, 2000), so that nearly
/// all of the work is in matrix products however wide the block is.
#pragma once

#include <vector>

#include "throng/base/matrix.hpp"

namespace throng {

/// Overwrites `r` with R' and `b` with V, and fills the upper triangle of `t`, which must
/// be zero below it.
void make_reflector(MatrixView r, MatrixView b, MatrixView t, std::vector<double>& work);

/// [top; bottom] = Q^T [top; bottom].
void apply_reflector(ConstMatrixView v, ConstMatrixView t, MatrixView top, MatrixView bottom,
                     std::vector<double>& work);

}  // namespace throng
