/// BLAS and LAPACK on one rank's matrices. Every function accepts empty matrices.
#pragma once

#include <complex>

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

/// Overwrites A with its factors; false if it is singular.
[[nodiscard]] bool lu(MatrixView a, std::vector<int>& pivots);

/// B = A^-1 B, from those.
void lu_solve(ConstMatrixView factors, std::span<const int> pivots, MatrixView b);

/// The square R of A = Q R.
[[nodiscard]] Matrix qr_triangle(Matrix a);

/// B = op(R)^-1 B, for an upper triangle R.
void triangle_solve(Transpose transpose, ConstMatrixView r, MatrixView b);

/// The eigenvalues of A, which is lost. A pair that is not real gets the real and
/// the imaginary part of an eigenvector as its two `vectors`.
std::vector<std::complex<double>> eigenvalues(MatrixView a, MatrixView vectors);

/// 0 if there are none.
double largest_magnitude(std::span<const double> values);

inline double dot(std::span<const double> x, std::span<const double> y) {
  double sum = 0;
#pragma omp simd reduction(+ : sum) simdlen(32)
  for (std::size_t i = 0; i < x.size(); ++i) sum += x[i] * y[i];
  return sum;
}

}  // namespace throng
