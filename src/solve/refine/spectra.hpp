/// How fast a function's Fourier or Chebyshev coefficients fall along each axis, read from lines
/// through the domain. It asks nothing of how the function is represented.
#pragma once

#include "throng/solve/plan.hpp"

namespace throng {

/// For each mode, the largest amplitude at that mode or above, on any line.
using Envelope = std::vector<double>;

/// Collective. Of field f along an axis, up to mode `modes`, over `size`.
Envelope field_envelope(const Comm& comm, const Solution& solution, int f, int axis, int modes,
                        double size);

/// Collective. Along each axis, the modes beyond which the problem's known functions have fallen
/// to `level` times their size.
std::vector<int> data_modes(const Comm& comm, const Problem& problem, double level);

}  // namespace throng
