/// The sizes against which errors are measured, and how many points it takes to see them.
#pragma once

#include <cmath>

#include "throng/scheme/inspection.hpp"

namespace throng {

/// The larger, where a `b` that is not a number counts as infinite.
inline double worse(double a, double b) { return std::isnan(b) ? HUGE_VAL : std::max(a, b); }

/// Enough points to see what a level cannot resolve, without outweighing its solve.
Index point_limit(const Domain& domain, std::span<const int> modes, int ranks);

/// Collective. Sets the sizes to the fields' largest magnitudes, and finds any negative density.
void measure_fields(const Comm& comm, const Problem& problem, ConstMatrixView values,
                    Inspection& result);

/// The sizes in the units of the unknowns: a logarithm's errors are relative already.
std::vector<double> units_of(const Problem& problem, std::vector<double> sizes);

/// The largest term of each row, or what unknowns of these sizes make of it if that is more.
std::vector<double> row_sizes(std::span<const Balance> rows, std::span<const double> sizes,
                              double Balance::*least = &Balance::terms);

/// Measures constants, and fields that are nearly zero, against the other terms of their rows.
void settle_sizes(const Problem& problem, std::span<const Balance> rows,
                  std::span<const double> constants, double tolerance, Inspection& result);

}  // namespace throng
