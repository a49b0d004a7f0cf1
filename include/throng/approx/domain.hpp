/// A box whose axes are circles, intervals, windows on the line, or time; and the shape that may be
/// cut from its space.
#pragma once

#include <cmath>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "throng/base/matrix.hpp"

namespace throng {

/// The values are stored in solution files.
enum class AxisKind : std::uint8_t { periodic = 0, interval = 1, open = 2, time = 3 };

struct Axis {
  std::string name;
  AxisKind kind = AxisKind::periodic;
  double low = 0;
  double high = 1;

  [[nodiscard]] double length() const { return high - low; }
  [[nodiscard]] bool periodic() const { return kind == AxisKind::periodic; }
  [[nodiscard]] bool spatial() const { return kind != AxisKind::time; }
  /// Whether it has been held at one value, as in a slice.
  [[nodiscard]] bool flat() const { return low == high; }
  /// The place that lies in it as x lies in another axis.
  [[nodiscard]] double like(const Axis& other, double x) const {
    if (low == other.low && high == other.high) return x;
    return std::lerp(low, high, (x - other.low) / other.length());
  }
  bool operator==(const Axis&) const = default;
};

/// One end of an axis.
struct End {
  int axis = 0;
  bool high = false;
  bool operator==(const End&) const = default;
};

class Shape;

struct Domain {
  std::vector<Axis> axes;
  std::shared_ptr<const Shape> shape;  ///< Null for all of the box.
  double filled = 1;                   ///< The part of the box that it takes up.

  [[nodiscard]] int size() const { return static_cast<int>(axes.size()); }
  [[nodiscard]] const Axis& operator[](int axis) const { return axes[axis]; }
  [[nodiscard]] std::optional<int> time_axis() const;
  /// The volume of space: time is left out.
  [[nodiscard]] double volume() const;
  /// Whether there is space, and all of it is periodic and uncut.
  [[nodiscard]] bool periodic_space() const;
  [[nodiscard]] bool has(AxisKind kind) const;
  [[nodiscard]] double coordinate(End end) const;
  /// The slice in which one axis is flat.
  [[nodiscard]] Domain at(int axis, double value) const;
  [[nodiscard]] Domain at(End end) const { return at(end.axis, coordinate(end)); }
  /// As "x.max".
  [[nodiscard]] std::string text(End end) const;
  /// As "t = 0.5, x = 0.25".
  [[nodiscard]] std::string text(ConstMatrixView points, Index row = 0) const;
  bool operator==(const Domain& other) const {
    return axes == other.axes && filled == other.filled;
  }
};

}  // namespace throng
