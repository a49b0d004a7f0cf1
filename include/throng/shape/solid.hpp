/// The sets from which a shape is cut: boxes, balls, polygons and inequalities.
#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "throng/expr/expr.hpp"
#include "throng/shape/point.hpp"

namespace throng {

enum class Overlap : std::uint8_t { outside, inside, cut };

class Solid {
 public:
  virtual ~Solid() = default;

  [[nodiscard]] virtual bool holds(const Point& p) const = 0;

  /// `cut` is always a safe answer.
  [[nodiscard]] virtual Overlap overlap(const Cell& cell) const = 0;

  /// Appends each s in (0, 1) at which a + s (b - a) may pass through its surface.
  virtual void cross(const Point& a, const Point& b, std::vector<double>& parts) const = 0;

  /// The outward unit normal of its surface near p.
  [[nodiscard]] virtual Point normal(const Point& p) const = 0;

  /// Tells the smooth pieces of its surface apart.
  [[nodiscard]] virtual int facet(const Point& p) const = 0;

  /// The largest curvature of that piece.
  [[nodiscard]] virtual double curvature(const Point& /*p*/) const { return 0; }

  [[nodiscard]] virtual bool flat() const { return true; }

  /// Coordinates along an axis at which its sections begin, end or turn.
  [[nodiscard]] virtual std::vector<double> landmarks(int axis) const = 0;
};

using SolidPointer = std::shared_ptr<const Solid>;

SolidPointer make_block(const Cell& box, int dimension);

SolidPointer make_ball(const Point& centre, double radius);

/// In the first two axes; along a third it is a prism. Throws ExpressionError if it has too few or
/// too many corners, or crosses itself.
SolidPointer make_polygon(std::vector<Point> corners);

/// Where `level` is negative. It is made of numbers and of the coordinates `axes`, and matters only
/// inside `box`.
SolidPointer make_sublevel(const Expr& level, std::vector<int> axes, const Cell& box);

/// The middles of small cells that pass a test, by bisection of `box` for as long as few do.
std::vector<Point> isolate(const Cell& box, const std::function<bool(const Cell&)>& test);

/// Sorted, without near repetitions, and thinned to `most`.
std::vector<double> distinct_coordinates(std::vector<double> all, double near, Index most);

}  // namespace throng
