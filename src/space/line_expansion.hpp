/// expand() for sources on the parallel lines of a grid.
///
/// The kernel is a product over axes, so the sum along each line is a matrix product, and only one
/// term for each line is left. That divides the work by about the length of a line.
#pragma once

#include "throng/space/kernel.hpp"

namespace throng {

/// The first `count` runs of `length` points, which differ along the last axis alone, and all have
/// the same coordinates on it.
struct Lines {
  Index length = 0;
  Index count = 0;
};

/// None, unless there are enough to pay.
Lines find_lines(ConstMatrixView points);

/// Adds to `out` what the local operators see of the local entries of the sources on the lines.
void add_line_expansion(const Kernel& kernel, int field, const Functionals& sources, Lines lines,
                        std::span<const Operator> operators, ConstMatrixView points,
                        MatrixView out);

}  // namespace throng
