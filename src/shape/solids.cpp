// The solids with closed forms.
#include <fmt/format.h>

#include "throng/shape/solid.hpp"

namespace throng {
namespace {

void add_within_segment(double part, std::vector<double>& parts) {
  if (part > 0 && part < 1) parts.push_back(part);
}

class Cuboid final : public Solid {
 public:
  Cuboid(const Cell& box, int dimension) : box_(box), dimension_(dimension) {}

  [[nodiscard]] bool holds(const Point& p) const override { return box_.gap({p, p}) == 0; }

  [[nodiscard]] Overlap overlap(const Cell& cell) const override {
    if (box_.gap(cell) > 0) return Overlap::outside;
    return holds(cell.low) && holds(cell.high) ? Overlap::inside : Overlap::cut;
  }

  void cross(const Point& a, const Point& b, std::vector<double>& parts) const override {
    double enter = -HUGE_VAL;
    double leave = HUGE_VAL;
    for (int k = 0; k < dimension_; ++k) {
      if (a[k] == b[k] && (a[k] < box_.low[k] || a[k] > box_.high[k])) return;
      if (a[k] == b[k]) continue;
      const double low = (box_.low[k] - a[k]) / (b[k] - a[k]);
      const double high = (box_.high[k] - a[k]) / (b[k] - a[k]);
      enter = std::max(enter, std::min(low, high));
      leave = std::min(leave, std::max(low, high));
    }
    if (enter > leave) return;
    add_within_segment(enter, parts);
    add_within_segment(leave, parts);
  }

  [[nodiscard]] Point normal(const Point& p) const override {
    const int side = facet(p);
    return moved({}, side / 2, side % 2 == 0 ? -1 : 1);
  }

  [[nodiscard]] int facet(const Point& p) const override {
    const auto depth = [&](int side) {
      return side % 2 == 0 ? p[side / 2] - box_.low[side / 2] : box_.high[side / 2] - p[side / 2];
    };
    int nearest = 0;
    for (int side = 1; side < 2 * dimension_; ++side)
      nearest = depth(side) < depth(nearest) ? side : nearest;
    return nearest;
  }

  [[nodiscard]] std::vector<double> landmarks(int axis) const override {
    return {box_.low[axis], box_.high[axis]};
  }

 private:
  Cell box_;
  int dimension_;
};

class Ball final : public Solid {
 public:
  Ball(const Point& centre, double radius) : centre_(centre), radius_(radius) {}

  [[nodiscard]] bool holds(const Point& p) const override {
    return inner(p - centre_, p - centre_) <= radius_ * radius_;
  }

  [[nodiscard]] Overlap overlap(const Cell& cell) const override {
    if (cell.gap({centre_, centre_}) > radius_) return Overlap::outside;
    const double furthest = length(cell.middle() - centre_) + length(cell.high - cell.low) / 2;
    return furthest < radius_ ? Overlap::inside : Overlap::cut;
  }

  void cross(const Point& a, const Point& b, std::vector<double>& parts) const override {
    const Point way = b - a;
    const double closest = inner(centre_ - a, way) / inner(way, way);
    const double miss = length(a + closest * way - centre_);
    if (!(miss < radius_)) return;
    const double half = std::sqrt((radius_ - miss) * (radius_ + miss) / inner(way, way));
    add_within_segment(closest - half, parts);
    add_within_segment(closest + half, parts);
  }

  [[nodiscard]] Point normal(const Point& p) const override {
    return 1 / std::max(length(p - centre_), 1e-300) * (p - centre_);
  }

  [[nodiscard]] int facet(const Point& /*p*/) const override { return 0; }
  [[nodiscard]] double curvature(const Point& /*p*/) const override { return 1 / radius_; }
  [[nodiscard]] bool flat() const override { return false; }

  [[nodiscard]] std::vector<double> landmarks(int axis) const override {
    return {centre_[axis] - radius_, centre_[axis], centre_[axis] + radius_};
  }

 private:
  Point centre_;
  double radius_;
};

/// Twice the signed area of a triangle in the first two axes.
double turn(const Point& a, const Point& b, const Point& c) {
  return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]);
}

double distance_from_edge(const Point& p, const Point& a, const Point& b) {
  const Point offset = moved(p, 2, 0) - a;
  return length(offset -
                std::clamp(inner(offset, b - a) / inner(b - a, b - a), 0.0, 1.0) * (b - a));
}

class Polygon final : public Solid {
 public:
  /// The corners run anticlockwise, and the last repeats the first.
  explicit Polygon(std::vector<Point> corners)
      : corners_(std::move(corners)), hull_{corners_[0], corners_[0]} {
    for (const Point& p : corners_) hull_ = hull_.joined({p, p});
    hull_.low[2] = -HUGE_VAL;
    hull_.high[2] = HUGE_VAL;
  }

  [[nodiscard]] bool holds(const Point& p) const override {
    if (hull_.gap({p, p}) > 0) return false;
    bool inside = false;
    for (int e = 0; e < edges(); ++e) {
      const Point& a = corners_[e];
      const Point& b = corners_[e + 1];
      if ((a[1] > p[1]) != (b[1] > p[1]) && (turn(a, b, p) > 0) == (b[1] > a[1])) inside = !inside;
    }
    return inside;
  }

  [[nodiscard]] Overlap overlap(const Cell& cell) const override {
    if (hull_.gap(cell) > 0) return Overlap::outside;
    const Point middle = cell.middle();
    const int e = facet(middle);
    if (distance_from_edge(middle, corners_[e], corners_[e + 1]) <=
        std::hypot(cell.width(0), cell.width(1)) / 2)
      return Overlap::cut;
    return holds(middle) ? Overlap::inside : Overlap::outside;
  }

  void cross(const Point& a, const Point& b, std::vector<double>& parts) const override {
    if (hull_.gap(Cell::around(a, b)) > 0) return;
    bool left = turn(a, b, corners_[0]) > 0;
    for (int e = 0; e < edges(); ++e) {
      if (std::exchange(left, turn(a, b, corners_[e + 1]) > 0) == (turn(a, b, corners_[e + 1]) > 0))
        continue;
      const double from = turn(corners_[e], corners_[e + 1], a);
      add_within_segment(from / (from - turn(corners_[e], corners_[e + 1], b)), parts);
    }
  }

  [[nodiscard]] Point normal(const Point& p) const override {
    const int e = facet(p);
    const Point along = corners_[e + 1] - corners_[e];
    return 1 / length(along) * Point{along[1], -along[0], 0};
  }

  [[nodiscard]] int facet(const Point& p) const override {
    int nearest = 0;
    double least = HUGE_VAL;
    for (int e = 0; e < edges(); ++e) {
      const auto [low, high] = std::minmax(corners_[e][0], corners_[e + 1][0]);
      if (low - p[0] > least || p[0] - high > least) continue;
      const double distance = distance_from_edge(p, corners_[e], corners_[e + 1]);
      if (distance < least) nearest = e;
      least = std::min(least, distance);
    }
    return nearest;
  }

  [[nodiscard]] std::vector<double> landmarks(int axis) const override {
    std::vector<double> all;
    for (int e = 0; e < edges() && axis < 2; ++e) all.push_back(corners_[e][axis]);
    return all;
  }

 private:
  [[nodiscard]] int edges() const { return static_cast<int>(corners_.size()) - 1; }

  std::vector<Point> corners_;
  Cell hull_;
};

/// The last corner repeats the first.
void require_simple(const std::vector<Point>& c, double size) {
  const double touching = 1e-12 * size;
  const auto edge_text = [&](std::size_t e) {
    return fmt::format("({:g}, {:g}) to ({:g}, {:g})", c[e][0], c[e][1], c[e + 1][0], c[e + 1][1]);
  };
  const std::size_t edges = c.size() - 1;
  for (std::size_t i = 0; i < edges; ++i) {
    for (std::size_t j = 0; j < edges; ++j) {
      if (j == i || (j + 1) % edges == i) continue;
      const bool touches = distance_from_edge(c[j + 1], c[i], c[i + 1]) <= touching;
      const bool crosses = (i + 1) % edges != j &&
                           turn(c[i], c[i + 1], c[j]) * turn(c[i], c[i + 1], c[j + 1]) < 0 &&
                           turn(c[j], c[j + 1], c[i]) * turn(c[j], c[j + 1], c[i + 1]) < 0 &&
                           Cell::around(c[i], c[i + 1]).gap(Cell::around(c[j], c[j + 1])) == 0;
      if (!touches && !crosses) continue;
      throw ExpressionError(fmt::format(
          "the polygon crosses itself: its edge from {} meets the one from {}; list the corners in "
          "their order around it",
          edge_text(i), edge_text(j)));
    }
  }
}

}  // namespace

SolidPointer make_block(const Cell& box, int dimension) {
  return std::make_shared<Cuboid>(box, dimension);
}

SolidPointer make_ball(const Point& centre, double radius) {
  return std::make_shared<Ball>(centre, radius);
}

SolidPointer make_polygon(std::vector<Point> corners) {
  constexpr std::size_t most_corners = 2000;  // Every line through the shape visits each edge.
  if (!corners.empty()) corners.push_back(corners[0]);
  corners.erase(std::unique(corners.begin(), corners.end()), corners.end());
  if (corners.size() < 4 || corners.size() > most_corners + 1)
    throw ExpressionError(
        fmt::format("a polygon takes from 3 to {} different corners", most_corners));
  double area = 0;
  double size = 0;
  for (std::size_t e = 0; e + 1 < corners.size(); ++e) {
    area += turn(corners[0], corners[e], corners[e + 1]);
    size = std::max(size, length(corners[e] - corners[0]));
  }
  if (!std::isfinite(area))
    throw ExpressionError("the polygon is too large for its area to be a number");
  require_simple(corners, size);
  if (area < 0) std::ranges::reverse(corners);
  return std::make_shared<Polygon>(std::move(corners));
}

}  // namespace throng
