/// Points and boxes of a space with at most three axes. Components beyond its own are zero.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

namespace throng {

inline constexpr int most_shape_axes = 3;

struct Point : std::array<double, most_shape_axes> {};

inline Point operator+(const Point& a, const Point& b) {
  return {a[0] + b[0], a[1] + b[1], a[2] + b[2]};
}
inline Point operator-(const Point& a, const Point& b) {
  return {a[0] - b[0], a[1] - b[1], a[2] - b[2]};
}
inline Point operator*(double s, const Point& a) { return {s * a[0], s * a[1], s * a[2]}; }
inline double inner(const Point& a, const Point& b) {
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}
inline double length(const Point& a) { return std::sqrt(inner(a, a)); }

/// The point with one component replaced.
inline Point moved(Point p, int axis, double x) {
  p[axis] = x;
  return p;
}

struct Cell {
  Point low{}, high{};

  static Cell around(const Point& a, const Point& b) {
    return {{std::min(a[0], b[0]), std::min(a[1], b[1]), std::min(a[2], b[2])},
            {std::max(a[0], b[0]), std::max(a[1], b[1]), std::max(a[2], b[2])}};
  }

  [[nodiscard]] Cell joined(const Cell& other) const {
    return {around(low, other.low).low, around(high, other.high).high};
  }

  [[nodiscard]] Point middle() const { return 0.5 * (low + high); }
  [[nodiscard]] double width(int axis) const { return high[axis] - low[axis]; }

  [[nodiscard]] int widest() const {
    return std::ranges::max(std::array{0, 1, 2}, {}, [this](int a) { return width(a); });
  }

  /// The part below x along an axis, or above it.
  [[nodiscard]] Cell half(int axis, double x, bool upper) const {
    return upper ? Cell{moved(low, axis, x), high} : Cell{low, moved(high, axis, x)};
  }

  /// The distance to another. An axis with a `period` wraps around.
  [[nodiscard]] double gap(const Cell& other, const Point& period = {}) const {
    Point apart{};
    for (int a = 0; a < most_shape_axes; ++a) {
      apart[a] = std::max({other.low[a] - high[a], low[a] - other.high[a], 0.0});
      if (period[a] > 0)
        apart[a] = std::clamp(period[a] - apart[a] - width(a) - other.width(a), 0.0, apart[a]);
    }
    return length(apart);
  }

  bool operator==(const Cell&) const = default;
};

}  // namespace throng
