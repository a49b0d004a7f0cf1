#include "throng/linalg/complex.hpp"

#include <array>
#include <vector>

using throng::Complex;

extern "C" {
void zgemm_(const char*, const char*, const int*, const int*, const int*, const Complex*,
            const Complex*, const int*, const Complex*, const int*, const Complex*, Complex*,
            const int*);
void dgetrf_(const int*, const int*, double*, const int*, int*, int*);
void zgetrf_(const int*, const int*, Complex*, const int*, int*, int*);
void dgetri_(const int*, double*, const int*, const int*, double*, const int*, int*);
void zgetri_(const int*, Complex*, const int*, const int*, Complex*, const int*, int*);
}

namespace throng {
namespace {

/// Up to this order, LAPACK's overhead exceeds its work.
constexpr Index tiny_order = 8;

int leading(Index stride) { return static_cast<int>(std::max<Index>(stride, 1)); }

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
  const int n = static_cast<int>(a.rows);
  const int lda = leading(a.stride);
  const int room = 64 * std::max(n, 1);
  std::vector<int> pivots(n);
  std::vector<T> work(room);
  int status = 0;  // Tells only of zero pivots, which the loop replaces.
  getrf(&n, &n, a.data, &lda, pivots.data(), &status);
  for (int k = 0; k < n; ++k) {
    if (std::abs(a(k, k)) < least) a(k, k) = 1;
  }
  getri(&n, a.data, &lda, pivots.data(), work.data(), &room, &status);
}

}  // namespace

void multiply(View<const Complex> a, Transpose tb, View<const Complex> b, View<Complex> c) {
  if (c.rows == 0 || c.columns == 0) return;
  const char op = static_cast<char>(tb);
  const int m = static_cast<int>(c.rows);
  const int n = static_cast<int>(c.columns);
  const int k = static_cast<int>(a.columns);
  const int lda = leading(a.stride);
  const int ldb = leading(b.stride);
  const int ldc = leading(c.stride);
  const Complex one = 1;
  const Complex zero = 0;
  zgemm_("N", &op, &m, &n, &k, &one, a.data, &lda, b.data, &ldb, &zero, c.data, &ldc);
}

void invert_regularised(View<Complex> a, double least) {
  if (a.rows <= tiny_order) {
    invert_tiny(a, least);
  } else {
    invert_by_lapack(a, least, zgetrf_, zgetri_);
  }
}

void invert_regularised(MatrixView a, double least) {
  invert_by_lapack(a, least, dgetrf_, dgetri_);
}

}  // namespace throng
