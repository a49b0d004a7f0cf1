/// Fourier and Chebyshev coefficients on one rank.
///
/// A Chebyshev series in s is a cosine series in the angle acos(s), so one transform serves both.
#pragma once

#include <span>
#include <vector>

#include "throng/approx/domain.hpp"
#include "throng/linalg/complex.hpp"

namespace throng {

/// The angle in which the modes of an axis are waves.
double mode_angle(const Axis& axis, double x);

/// Replaces c(k) by sum_k c(k) exp(2 pi i j k / n), along the middle axis of a row-major array of
/// shape outer x n x inner. The rounding does not depend on where the array lies.
void sum_waves(std::span<Complex> array, Index outer, Index n, Index inner);

/// The Fourier coefficients of samples at equal steps of each angle, in a row-major array.
std::vector<Complex> fourier_coefficients(std::span<const double> samples,
                                          std::span<const int> shape);

/// Replaces Chebyshev coefficients by those of the derivative, on an interval of this length.
void differentiate_chebyshev(std::span<Complex> c, double length);

/// The least size from `least` up that FFTW transforms quickly.
int fast_size(int least);

}  // namespace throng
