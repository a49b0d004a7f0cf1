#include "throng/linalg/complex.hpp"

#include <array>
#include <vector>

#include "fortran.hpp"

namespace throng {
namespace fortran {
extern "C" {
void zgemm_(Flag, Flag, Int, Int, Int, const Complex*, const Complex*, Int, const Complex*, Int,
            const Complex*, Complex*, Int);
void dgetrf_(Int, Int, Out, Int, int*, int*);
void zgetrf_(Int, Int, Complex*, Int, int*, int*);
void dgetri_(Int, Out, Int, Int, Out, Int, int*);
void zgetri_(Int, Complex*, Int, Int, Complex*, Int, int*);
}
}  // namespace fortran

namespace {

/// Up to this order, LAPACK's overhead exceeds its work.
constexpr Index tiny_order = 8;

double square(Complex z) { return z.real() * z.real() + z.imag() * z.imag(); }

/// Gauss-Jordan elimination in place, with row exchanges.
void invert_tiny(View<Complex> a, double least) {
  const Index n = a.rows;
  std::array<Index, tiny_order> exchanged{};
  for (Index k = 0; k < n; ++k) {
    Index best = k;
    for (Index i = k + 1; i < n; ++i) best = square(a(i, k)) > square(a(best, k)) ? i : best;
    exchanged[k] = best;
    for (Index j = 0; j < n; ++j) std::swap(a(k, j), a(best, j));
    const double size = square(a(k, k));
    const Complex inverse = size < least * least ? 1 : std::conj(a(k, k)) * (1 / size);
    a(k, k) = 1;
    for (Index j = 0; j < n; ++j) a(k, j) = times(a(k, j), inverse);
    for (Index i = 0; i < n; ++i) {
      if (i == k) continue;
      const Complex factor = a(i, k);
      a(i, k) = 0;
      for (Index j = 0; j < n; ++j) a(i, j) -= times(factor, a(k, j));
    }
  }
  for (Index k = n - 1; k >= 0; --k) {
    for (Index i = 0; i < n; ++i) std::swap(a(i, k), a(i, exchanged[k]));
  }
}

template <class T, class Factor, class Invert>
void invert_by_lapack(View<T> a, double least, Factor getrf, Invert getri) {
  std::vector<int> pivots(a.rows);
  std::vector<T> work(64 * a.rows + 1);
  int status = 0;  // Tells only of zero pivots, which the loop replaces.
  fortran::call(getrf, a.rows, a.rows, a, pivots.data(), &status);
  for (Index k = 0; k < a.rows; ++k) {
    if (std::abs(a(k, k)) < least) a(k, k) = 1;
  }
  fortran::call(getri, a.rows, a, pivots.data(), work.data(), work.size(), &status);
}

}  // namespace

void multiply(View<const Complex> a, Transpose tb, View<const Complex> b, View<Complex> c) {
  if (c.rows == 0 || c.columns == 0) return;
  const Complex one = 1;
  const Complex zero = 0;
  fortran::call(fortran::zgemm_, 'N', tb, c.rows, c.columns, a.columns, &one, a, b, &zero, c);
}

void invert_regularised(View<Complex> a, double least) {
  if (a.rows <= tiny_order) {
    invert_tiny(a, least);
  } else {
    invert_by_lapack(a, least, fortran::zgetrf_, fortran::zgetri_);
  }
}

void invert_regularised(MatrixView a, double least) {
  invert_by_lapack(a, least, fortran::dgetrf_, fortran::dgetri_);
}

}  // namespace throng
