/// Elementary functions of whole arrays, through glibc's vector routines where they exist.
#pragma once

#include <span>

namespace throng {

/// x = exp(x).
void exponentiate(std::span<double> x);

/// `angles` may be `sines` itself.
void cosines_and_sines(std::span<const double> angles, std::span<double> cosines,
                       std::span<double> sines);

}  // namespace throng
