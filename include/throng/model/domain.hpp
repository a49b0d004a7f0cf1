/// A box whose axes are circles, intervals, windows on the line, or time.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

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
  bool operator==(const Axis&) const = default;
};

struct Face {
  int axis = 0;
  bool high = false;
  bool operator==(const Face&) const = default;
};

struct Domain {
  std::vector<Axis> axes;

  [[nodiscard]] int size() const { return static_cast<int>(axes.size()); }
  [[nodiscard]] const Axis& operator[](int axis) const { return axes[axis]; }
  [[nodiscard]] std::optional<int> time_axis() const;
  /// The volume of space: time is left out.
  [[nodiscard]] double volume() const;
  /// Whether there is space, and all of it is periodic.
  [[nodiscard]] bool periodic_space() const;
  [[nodiscard]] double coordinate(Face face) const;
  /// As "x.max".
  [[nodiscard]] std::string text(Face face) const;
  /// As "t = 0.5, x = 0.25".
  [[nodiscard]] std::string text(std::span<const double> point) const;
  bool operator==(const Domain&) const = default;
};

}  // namespace throng
