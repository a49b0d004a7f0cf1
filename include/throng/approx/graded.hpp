/// Nodes along an axis that are equally spaced in a parameter s from 0 to 1, and may crowd towards
/// its ends as s^2. What varies as the root of the distance from such an end is smooth in s.
#pragma once

#include <array>

#include "throng/approx/points.hpp"

namespace throng {

struct GradedAxis {
  double low = 0, high = 1;
  int cells = 0;
  std::array<bool, 2> graded{};  ///< Towards the low end, and the high one.

  [[nodiscard]] double place(double s) const;
  /// The inverse; clamped to the ends.
  [[nodiscard]] double parameter(double x) const;
  /// The derivative of place() of this order, which is at least 1.
  [[nodiscard]] double slope(double s, int order = 1) const;

  /// From 0 to `cells`.
  [[nodiscard]] double node(Index i) const { return place(static_cast<double>(i) / cells); }
  /// The cell of node i runs from edge i to edge i + 1.
  [[nodiscard]] double edge(Index i) const {
    return place(std::clamp((static_cast<double>(i) - 0.5) / cells, 0.0, 1.0));
  }
  [[nodiscard]] double width(Index i) const { return edge(i + 1) - edge(i); }

  bool operator==(const GradedAxis&) const = default;
};

/// Its nodes and the widths of their cells, in the units of the axis.
Rule cell_rule(const GradedAxis& axis);
/// The same, with the widths that lie within a window.
Rule cell_rule(const GradedAxis& axis, const Axis& window);
/// Gauss's rule of 16 points in each of so many equal panels, likewise.
Rule panel_rule(const Axis& axis, int panels);

}  // namespace throng
