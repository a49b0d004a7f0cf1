/// The Fourier coefficients of an even function of period 1, on one rank.
#pragma once

#include <span>
#include <vector>

namespace throng {

/// c_0, ..., c_{n/2} with f(x) = sum over all integers k of c_|k| exp(2 pi i k x), from the n
/// samples f(j / n). The sum passes through the samples: for even n, k = n/2 and -n/2 share a term.
std::vector<double> cosine_spectrum(std::span<const double> samples);

}  // namespace throng
