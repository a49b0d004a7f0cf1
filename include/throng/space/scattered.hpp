/// Values at scattered points, carried over to a grid in time that grows as their number.
///
/// The box is cut into cells that each hold a few of the points. A LocalGp through the nearest
/// points serves each cell, and smooth weights blend those of neighbouring cells.
#pragma once

#include "throng/space/spline.hpp"

namespace throng {

struct Resampled {
  Record spline;
  /// Absolute: the most by which a point is missed, or is mispredicted when it is left out.
  double error = 0;
};

/// Collective, with equal arguments. The points are distinct, and the box has two or three axes.
Resampled resample(const Comm& comm, const Domain& box, ConstMatrixView points,
                   std::span<const double> values);

/// The first of some `places` that lies too far from all of the points for their number, and for
/// their spacing nearby; with the nearest point.
std::optional<std::array<Index, 2>> find_gap(const Domain& box, ConstMatrixView points,
                                             ConstMatrixView places);

}  // namespace throng
