/// Fourier transforms on one rank.
#pragma once

#include <span>
#include <vector>

#include "throng/linalg/complex.hpp"

namespace throng {

/// c_0, ..., c_{n/2} with f(x) = sum over all integers k of c_|k| exp(2 pi i k x), from the n
/// samples f(j / n) of an even function. For even n, k = n/2 and -n/2 share one term equally.
std::vector<double> cosine_spectrum(std::span<const double> samples);

/// Replaces c(k) by sum_k c(k) exp(2 pi i j k / n), along the middle axis of a row-major array of
/// shape outer x n x inner.
void sum_waves(std::span<Complex> array, Index outer, Index n, Index inner);

}  // namespace throng
