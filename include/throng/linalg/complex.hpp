/// Complex numbers in bulk, on one rank.
#pragma once

#include <complex>
#include <span>

#include "throng/base/matrix.hpp"
#include "throng/linalg/blas.hpp"

namespace throng {

using Complex = std::complex<double>;

/// a b, without the test for infinities that keeps the built-in product out of vector loops.
inline Complex times(Complex a, Complex b) {
  return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

/// The real and imaginary parts in turn.
inline std::span<double> as_reals(std::span<Complex> z) {
  return {reinterpret_cast<double*>(z.data()), 2 * z.size()};
}
inline std::span<const double> as_reals(std::span<const Complex> z) {
  return {reinterpret_cast<const double*>(z.data()), 2 * z.size()};
}
inline std::span<Complex> as_complex(std::span<double> x) {
  return {reinterpret_cast<Complex*>(x.data()), x.size() / 2};
}
inline std::span<const Complex> as_complex(std::span<const double> x) {
  return {reinterpret_cast<const Complex*>(x.data()), x.size() / 2};
}

/// C = A op(B).
void multiply(View<const Complex> a, Transpose tb, View<const Complex> b, View<Complex> c);

/// Overwrites A, whose entries should be scaled to about 1, with its inverse. A pivot below
/// `least` counts as 1, so that a singular A gives the inverse of a low-rank change of it.
void invert_regularised(View<Complex> a, double least);
void invert_regularised(MatrixView a, double least);

}  // namespace throng
