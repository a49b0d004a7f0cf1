#include "throng/linalg/blas.hpp"

#include <petscsys.h>

#include <algorithm>
#include <cmath>

#include "fortran.hpp"
#include "throng/base/error.hpp"

namespace throng {

double largest_magnitude(std::span<const double> values) {
  double largest = 0;
  for (const double value : values) largest = std::max(largest, std::abs(value));
  return largest;
}

void gemm(Transpose ta, Transpose tb, double alpha, ConstMatrixView a, ConstMatrixView b,
          double beta, MatrixView c) {
  if (c.rows == 0 || c.columns == 0) return;
  const Index depth = ta == Transpose::no ? a.columns : a.rows;
  if (depth == 0) {
    for (Index j = 0; j < c.columns; ++j) {
      for (double& value : c.column(j)) value = beta == 0 ? 0 : beta * value;
    }
    return;
  }
  if (c.columns == 1) {  // dgemm would pack all of A to use it once.
    const Index step = tb == Transpose::no ? 1 : b.stride;
    if (beta == 0) fill(c, 0);
    fortran::call(fortran::dgemv_, ta, a.rows, a.columns, alpha, a, b.data, step, beta, c.data, 1);
  } else {
    fortran::call(fortran::dgemm_, ta, tb, c.rows, c.columns, depth, alpha, a, b, beta, c);
  }
  PetscLogFlops(2.0 * c.rows * c.columns * depth);
}

bool cholesky(MatrixView a) {
  if (a.rows == 0) return true;
  int info = 0;
  fortran::call(fortran::dpotrf_, 'L', a.rows, a, &info);
  PetscLogFlops(std::pow(a.rows, 3) / 3);
  // Not every LAPACK stops at a NaN, but one anywhere in the triangle reaches the diagonal.
  for (Index i = 0; i < a.rows; ++i) {
    if (!std::isfinite(a(i, i))) return false;
  }
  return info == 0;
}

void cholesky_solve(ConstMatrixView l, MatrixView b) {
  if (b.rows == 0 || b.columns == 0) return;
  int info = 0;
  fortran::call(fortran::dpotrs_, 'L', b.rows, b.columns, l, b, &info);
  PetscLogFlops(2.0 * b.rows * b.rows * b.columns);
}

bool lu(MatrixView a, std::vector<int>& pivots) {
  pivots.resize(a.rows);
  if (a.rows == 0) return true;
  int info = 0;
  fortran::call(fortran::dgetrf_, a.rows, a.rows, a, pivots.data(), &info);
  PetscLogFlops(2 * std::pow(a.rows, 3) / 3);
  return info == 0;
}

void lu_solve(ConstMatrixView factors, std::span<const int> pivots, MatrixView b) {
  if (b.rows == 0 || b.columns == 0) return;
  int info = 0;
  fortran::call(fortran::dgetrs_, 'N', b.rows, b.columns, factors, pivots.data(), b, &info);
  PetscLogFlops(2.0 * b.rows * b.rows * b.columns);
}

Matrix qr_triangle(Matrix a) {
  Matrix r(a.columns(), a.columns());
  if (a.values().empty()) return r;
  std::vector<double> factors(a.columns());
  std::vector<double> work(64 * a.columns());
  int info = 0;
  fortran::call(fortran::dgeqrf_, a.rows(), a.columns(), a.view(), factors.data(), work.data(),
                work.size(), &info);
  PetscLogFlops(2.0 * a.rows() * a.columns() * std::min(a.rows(), a.columns()));
  for (Index j = 0; j < a.columns(); ++j)
    std::copy_n(a.column(j).begin(), std::min(j + 1, a.rows()), r.column(j).begin());
  return r;
}

void triangle_solve(Transpose transpose, ConstMatrixView r, MatrixView b) {
  if (b.rows == 0 || b.columns == 0) return;
  fortran::call(fortran::dtrsm_, 'L', 'U', transpose, 'N', b.rows, b.columns, 1.0, r, b);
  PetscLogFlops(1.0 * b.rows * b.rows * b.columns);
}

std::vector<std::complex<double>> eigenvalues(MatrixView a, MatrixView vectors) {
  std::vector<double> real(a.rows);
  std::vector<double> imaginary(a.rows);
  std::vector<double> work(130 * a.rows + 1);
  int info = 0;
  fortran::call(fortran::dgeev_, 'N', 'V', a.rows, a, real.data(), imaginary.data(), vectors,
                vectors, work.data(), work.size(), &info);
  if (info != 0) throw MachineError("LAPACK could not find the eigenvalues of a matrix");
  std::vector<std::complex<double>> values(a.rows);
  for (Index i = 0; i < a.rows; ++i) values[i] = {real[i], imaginary[i]};
  return values;
}

}  // namespace throng
