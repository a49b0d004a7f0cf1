/// BLAS and LAPACK on one rank's matrices. Every function accepts empty matrices.
#pragma once

#include "throng/base/matrix.hpp"

namespace throng {

enum class Transpose : char { no = 'N', yes = 'T' };

/// C = alpha op(A) op(B) + beta C.
void gemm(Transpose ta, Transpose tb, double alpha, ConstMatrixView a, ConstMatrixView b,
          double beta, MatrixView c);

/// Overwrites the lower triangle of A with L, where A = L L^T; false if A is not positive definite.
[[nodiscard]] bool cholesky(MatrixView a);

/// B = (L L^T)^-1 B.
void cholesky_solve(ConstMatrixView l, MatrixView b);

}  // namespace throng
