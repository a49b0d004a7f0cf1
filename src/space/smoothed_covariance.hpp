/// The part of a covariance that a smoother enters, through the kernel's series in space.
///
/// Let P and S be the plain and the smoothed parts of some functionals, applied to the series.
/// That part is S_a (P_b + S_b)^T + P_a S_b^T, entry by entry times the kernel in time.
#pragma once

#include "throng/space/kernel.hpp"

namespace throng {

/// Adds that part of add_covariance().
void add_smoothed_covariance(const Kernel& kernel, int field, double scale, const Functionals& a,
                             const Functionals& b, MatrixView out);

/// Adds that part of expand().
void add_smoothed_expansion(const Kernel& kernel, int field, std::span<const Functionals> sources,
                            std::span<const Operator> operators, ConstMatrixView points,
                            MatrixView out);

}  // namespace throng
