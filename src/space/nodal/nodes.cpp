// Where the nodes lie. Inside, a square lattice gains the middles of its cells where the spacing
// falls, and then those of their sides, which makes the next square lattice. Whether a point is a
// node depends on that point alone, so the ranks need not agree on anything.
#include "throng/base/alarm.hpp"
#include "throng/space/cloud.hpp"

namespace throng {
namespace {

/// A node inside keeps so many spacings from the walls.
constexpr double wall_clearance = 0.55;

class NestedLattice {
 public:
  NestedLattice(const Shape& shape, const Spacing& spacing, const Walls& walls,
                std::vector<Node>& nodes)
      : shape_(shape), spacing_(spacing), walls_(places_of(walls)), nodes_(nodes) {
    // A lattice stands for the spacings that are nearer to its own than to the next one's.
    const double centred = std::pow(0.5, 1.0 / shape.dimension());
    with_middles_ = std::sqrt(centred);
    with_sides_ = std::sqrt(centred / 2);
  }

  void fill(Part part) {
    const Cell& box = shape_.box();
    std::array<Index, most_shape_axes> counts{1, 1, 1};
    Point sides{};
    for (int a = 0; a < shape_.dimension(); ++a) {
      counts[a] = std::max<Index>(std::llround(box.width(a) / spacing_.largest()), 1);
      sides[a] = box.width(a) / static_cast<double>(counts[a]);
    }
    const Range mine = part.of(counts[0] * counts[1] * counts[2]);
    for (Index n = mine.begin; n < mine.end; ++n) {
      if (n % 256 == 0) heed_alarm();
      Point low = box.low;
      Index rest = n;
      for (int a = 0; a < shape_.dimension(); rest /= counts[a++])
        low[a] += static_cast<double>(rest % counts[a]) * sides[a];
      add(low, HUGE_VAL);
      divide(low, sides, spacing_.largest());
    }
  }

 private:
  static std::vector<Point> places_of(const Walls& walls) {
    std::vector<Point> places(walls.dense->nodes.size());
    std::ranges::transform(walls.dense->nodes, places.begin(), &WallPoint::point);
    return places;
  }

  void add(const Point& p, double below) {
    const double h = spacing_(p);
    if (h >= below || !shape_.holds(p)) return;
    walls_.within(p, wall_clearance * h, near_);
    if (near_.empty()) nodes_.push_back({p, {}, h});
  }

  /// Adds the nodes that a cell holds beside its lowest corner.
  void divide(const Point& low, const Point& sides, double size) {
    const Cell cell{low, low + sides};
    if (spacing_.least(cell) >= with_middles_ * size || shape_.overlap(cell) == Overlap::outside)
      return;
    const int corners = 1 << shape_.dimension();
    for (int corner = 0; corner < corners; ++corner) {
      Point p = low;
      for (int a = 0; a < shape_.dimension(); ++a) p[a] += (corner >> a) % 2 * sides[a] / 2;
      if (corner > 0) add(p, (corner + 1 == corners ? with_middles_ : with_sides_) * size);
      divide(p, 0.5 * sides, size / 2);
    }
  }

  const Shape& shape_;
  const Spacing& spacing_;
  Neighbours walls_;
  std::vector<Node>& nodes_;
  double with_middles_;
  double with_sides_;
  std::vector<std::uint32_t> near_;
};

}  // namespace

std::vector<Node> place_nodes(const Shape& shape, const Spacing& spacing, Part part) {
  const Walls walls = place_walls(shape, spacing);
  std::vector<Node> nodes;
  NestedLattice(shape, spacing, walls, nodes).fill(part);
  const Range mine = part.of(std::ssize(walls.points));
  for (const WallPoint& wall : std::span(walls.points).subspan(mine.begin, mine.size())) {
    const double h = spacing(wall.point);
    nodes.push_back({wall.point, wall.normal, h});
    nodes.push_back({wall.point + Node::ghost_depth * h * wall.normal, wall.normal, h, wall.face});
  }
  return nodes;
}

}  // namespace throng
