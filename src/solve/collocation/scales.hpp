/// Scales that make the objective independent of units.
#pragma once

#include "patches.hpp"
#include "throng/solve/collocation_route.hpp"

namespace throng {

/// Ones, for the objective as printed.
Scales unit_scales(const Problem& problem, std::span<const Patch> patches);

/// Collective. A field's scale is its size in z, unless it is nearly zero there: then it is the
/// size at which it would balance the other terms. A row's scale is what such fields make of it.
Scales measure_scales(const Comm& comm, const Problem& problem, std::span<const Patch> patches,
                      std::span<const double> z, std::span<const double> constants,
                      double extra_viscosity);

/// Collective. The largest magnitude in each column.
std::vector<double> column_peaks(const Comm& comm, ConstMatrixView values);

}  // namespace throng
