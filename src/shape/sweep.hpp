/// A shape within a cell, as lines along one axis that sweep across the others.
///
/// A line's signature lists the smooth pieces of the boundary that it crosses, and a plane's lists
/// the signatures of its lines. Between the breaks at which a signature changes, everything is
/// smooth, but for square roots at the ends, which a cosine map removes. So Gauss's rule converges
/// as fast on a curved shape as on a box.
#pragma once

#include <functional>

#include "throng/shape/shape.hpp"

namespace throng {

class Sweep {
 public:
  struct Line {
    Point start{};
    bool begins_inside = false;
    std::vector<WallPoint> walls;
  };

  /// A run between breaks.
  struct Piece {
    double low = 0;
    double high = 0;
    std::uint64_t signature = 0;
    bool curved = false;
  };

  /// The weight is the area across the lines that one stands for.
  using Visit = std::function<void(const Line&, double weight)>;

  /// The shape outlives it.
  Sweep(const Shape& shape, const Cell& cell, int along);

  /// The box, a little wider where it has sides, so that lines cross those too.
  static Cell whole(const Shape& shape);

  /// Level 0 sweeps the outermost axis. The last level is the lines' own.
  [[nodiscard]] int axis(int level) const { return order_[level]; }

  [[nodiscard]] Line line(const Point& through) const;

  /// `at` has the coordinates of the levels before.
  [[nodiscard]] std::vector<Piece> pieces(int level, const Point& at) const;

  /// The lines of a rule.
  void integrate(const Spacing& spacing, const Visit& visit) const {
    integrate(0, {}, 1, spacing, visit);
  }

  /// Calls visit(x, weight) for a rule along the part of a line that lies inside.
  void along(const Line& line, const Spacing& spacing,
             const std::function<void(double, double)>& visit) const;

  /// Lines that lie this far from a break have the signature of their piece.
  [[nodiscard]] double margin() const { return margin_; }

 private:
  [[nodiscard]] Piece section(int level, const Point& at) const;
  [[nodiscard]] double content(const Line& line) const;
  void find_breaks(int level, const Point& at, const Piece& left, const Piece& right,
                   std::vector<Piece>& found) const;
  void integrate(int level, const Point& at, double weight, const Spacing& spacing,
                 const Visit& visit) const;
  void sum(int level, const Point& at, const Piece& piece, double from, double to, int count,
           double weight, const Spacing& spacing, const Visit& visit) const;
  [[nodiscard]] std::vector<double> panels(int level, const Point& at, const Piece& piece) const;
  [[nodiscard]] Cell slab(int level, const Point& at, double low, double high) const;

  const Shape& shape_;
  Cell cell_;
  int last_;
  std::array<int, most_shape_axes> order_{};
  double margin_;
  mutable std::vector<Shape::Crossing> crossings_;
};

}  // namespace throng
