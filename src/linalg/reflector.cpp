#include "reflector.hpp"

#include <petscsys.h>

#include <cmath>

#include "fortran.hpp"
#include "throng/linalg/blas.hpp"

namespace throng {
namespace {

/// The recursion ends at this many columns.
constexpr Index leaf_width = 4;

/// Turns x into v, and alpha into beta, where (I - tau [1; v][1; v]^T) [alpha; x] = [beta; 0].
/// `square` is |x|^2. Returns tau.
double householder(double& alpha, std::span<double> x, double square) {
  if (square > 1e-280 && square + alpha * alpha < 1e280) {
    const double beta = -std::copysign(std::sqrt(square + alpha * alpha), alpha);
    const double scale = 1 / (alpha - beta);
    const double tau = (beta - alpha) / beta;
    for (double& value : x) value *= scale;
    alpha = beta;
    return tau;
  }
  if (std::isnan(square)) return alpha = square;
  double tau = 0;  // LAPACK's slower way is safe from overflow and underflow.
  fortran::call(fortran::dlarfg_, x.size() + 1, &alpha, x.data(), 1, &tau);
  return tau;
}

void make_leaf(MatrixView r, MatrixView b, MatrixView t) {
  for (Index j = 0; j < b.columns; ++j) {
    const std::span<double> v = b.column(j);
    const double tau = householder(r(j, j), v, dot(v, v));
    for (Index k = j + 1; k < b.columns; ++k) {
      const std::span<double> x = b.column(k);
      const double w = tau * (r(j, k) + dot(v, x));
      r(j, k) -= w;
#pragma omp simd
      for (std::size_t i = 0; i < x.size(); ++i) x[i] -= w * v[i];
    }
    // Column j of T is -tau T V^T v above its diagonal.
    for (Index i = 0; i < j; ++i) t(i, j) = -tau * dot(b.column(i), v);
    for (Index i = 0; i < j; ++i) {
      double sum = 0;
      for (Index k = i; k < j; ++k) sum += t(i, k) * t(k, j);
      t(i, j) = sum;
    }
    t(j, j) = tau;
  }
  PetscLogFlops(3.0 * b.rows * b.columns * b.columns);
}

/// B = alpha op(T) B on the left side, or alpha B op(T) on the right, for an upper triangle T.
void multiply_triangle(char side, Transpose transpose, double alpha, ConstMatrixView t,
                       MatrixView b) {
  fortran::call(fortran::dtrmm_, side, 'U', transpose, 'N', b.rows, b.columns, alpha, t, b);
  PetscLogFlops(1.0 * b.rows * b.columns * t.rows);
}

void subtract(ConstMatrixView w, MatrixView top) {
  for (Index j = 0; j < w.columns; ++j) {
    for (Index i = 0; i < w.rows; ++i) top(i, j) -= w(i, j);
  }
}

/// W = T^T (top + V^T bottom); then top -= W and bottom -= V W.
void apply_reflector(ConstMatrixView v, ConstMatrixView t, MatrixView top, MatrixView bottom,
                     std::vector<double>& work) {
  work.resize(std::max<std::size_t>(work.size(), top.rows * top.columns));
  const MatrixView w{work.data(), top.rows, top.columns, top.rows};
  copy(top, w);
  gemm(Transpose::yes, Transpose::no, 1, v, bottom, 1, w);
  multiply_triangle('L', Transpose::yes, 1, t, w);
  subtract(w, top);
  gemm(Transpose::no, Transpose::no, -1, v, w, 1, bottom);
}

}  // namespace

void make_reflector(MatrixView r, MatrixView b, MatrixView t, std::vector<double>& work) {
  if (b.columns <= leaf_width) return make_leaf(r, b, t);
  const Range left{0, (b.columns / 2 + leaf_width - 1) / leaf_width * leaf_width};
  const Range right{left.end, b.columns};
  const MatrixView v1 = b.column_block(left);
  const MatrixView v2 = b.column_block(right);
  make_reflector(r.block(left, left), v1, t.block(left, left), work);
  apply_reflector(v1, t.block(left, left), r.block(left, right), v2, work);
  make_reflector(r.block(right, right), v2, t.block(right, right), work);
  // T12 = -T11 V1^T V2 T22.
  const MatrixView corner = t.block(left, right);
  gemm(Transpose::yes, Transpose::no, 1, v1, v2, 0, corner);
  multiply_triangle('L', Transpose::no, -1, t.block(left, left), corner);
  multiply_triangle('R', Transpose::no, 1, t.block(right, right), corner);
}

void Reflector::assign(ConstMatrixView v, ConstMatrixView t) {
  v_.assign(Transpose::no, v);
  v_transposed_.assign(Transpose::yes, v);
  t_transposed_.assign(Transpose::yes, t);
}

void Reflector::apply(MatrixView top, MatrixView bottom) {
  // Few columns at a time, so that they are still in the cache for the last product.
  const Index width = PackedMatrix::full_speed_columns();
  work_.resize(2 * top.rows * width);
  for (Index first = 0; first < top.columns; first += width) {
    const Range part{first, std::min(top.columns, first + width)};
    const MatrixView sum{work_.data(), top.rows, part.size(), top.rows};
    const MatrixView w{work_.data() + top.rows * width, top.rows, part.size(), top.rows};
    copy(top.column_block(part), sum);
    v_transposed_.multiply_add(1, bottom.column_block(part), sum);
    fill(w, 0);
    t_transposed_.multiply_add(1, sum, w);
    subtract(w, top.column_block(part));
    v_.multiply_add(-1, w, bottom.column_block(part));
  }
}

}  // namespace throng
