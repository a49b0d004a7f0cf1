// Well-spaced points on the boundary, and the spacing that the boundary asks for.
#include <fmt/format.h>

#include <numbers>
#include <numeric>

#include "throng/base/alarm.hpp"
#include "throng/shape/neighbours.hpp"
#include "throng/shape/shape.hpp"

namespace throng {
namespace {

/// Walls whose normals have a product below this face each other, or are the sides of a partition.
constexpr double opposed = -0.85;
/// Walls whose normals have a product below this meet in an edge.
constexpr double creased = 0.8;

/// The spacing at a wall is at most these parts: of the radius of a
/// curve, and of the extent of a face or the distance between two corners.
constexpr double of_radius = 0.4;
constexpr double of_extent = 0.25;
/// A wall that has the spacing it asks for within this factor is left alone.
constexpr double tolerated = 1.4;
/// A cusp, where a ball touches a wall, is followed down to the first part of the box. That width
/// lies within the second of its tip. A passage that stays open is followed however narrow it is.
constexpr double finest_cusp = 2e-4;
constexpr double cusp_length = 0.03;
constexpr double finest_radius = 1e-6;
constexpr std::size_t most_patches = 4000;

/// Whether the two lie on opposite sides of something solid.
bool back_to_back(const WallPoint& a, const WallPoint& b) {
  return inner(a.normal, b.normal) < opposed && inner(b.point - a.point, a.normal) > 0;
}

/// The distance to the wall opposite, if that is within reach.
double passage_width(const Shape& shape, const WallPoint& wall, double reach) {
  const Point start = wall.point - 1e-8 * shape.size() * wall.normal;
  const Point end = start - reach * wall.normal;
  std::vector<Shape::Crossing> found;
  if (!shape.cross(start, end, found) || found.empty()) return HUGE_VAL;
  const Point opposite = shape.normal(found[0].surface, start + found[0].part * (end - start));
  return inner(opposite, wall.normal) < opposed ? found[0].part * reach : HUGE_VAL;
}

std::vector<Spacing::Patch> corner_patches(const Shape& shape) {
  std::vector<Spacing::Patch> patches;
  for (const ShapeCorner& corner : shape.corners()) {
    double nearest = HUGE_VAL;
    for (const ShapeCorner& other : shape.corners()) {
      if (&other != &corner && corner.angle > 0)
        nearest = std::min(nearest, length(other.point - corner.point));
    }
    patches.push_back({corner.point, 0, of_extent * nearest});
  }
  return patches;
}

}  // namespace

Walls place_walls(const Shape& shape, const Spacing& spacing) {
  // In spacings: between the points of the dense rule, in a plane and in three dimensions; between
  // those that are picked; and from an edge.
  const double dense = shape.dimension() > 2 ? 0.3 : 0.1;
  const double apart = shape.dimension() > 2 ? 0.82 : 0.9;
  constexpr double from_edge = 0.5;

  Walls walls{{}, shape.wall_rule(spacing.scaled(dense))};
  const std::vector<WallPoint>& all = walls.dense->nodes;
  std::vector<Point> places(all.size());
  std::ranges::transform(all, places.begin(), &WallPoint::point);
  const Neighbours tree(std::move(places));
  // In this order the picks advance as a front, and pack closely. They start from the corners,
  // whose two walls must match: a stencil does not conserve, and only symmetry keeps a corner from
  // leaking.
  std::vector<std::uint32_t> order(all.size());
  std::iota(order.begin(), order.end(), 0);
  std::vector<double> ranks(all.size());
  for (std::size_t i = 0; i < all.size(); ++i) {
    ranks[i] = shape.corners().empty() ? inner(all[i].point, {1, 0.0137, 0.000173}) : HUGE_VAL;
    for (const ShapeCorner& corner : shape.corners())
      ranks[i] = std::min(ranks[i], length(all[i].point - corner.point));
  }
  std::ranges::stable_sort(order, {}, [&](std::uint32_t i) { return ranks[i]; });

  std::vector<bool> covered(all.size());
  std::vector<std::uint32_t> near;
  for (const std::uint32_t i : order) {
    if (covered[i]) continue;
    heed_alarm();
    const WallPoint& wall = all[i];
    const double h = spacing(wall.point);
    const auto on_seam = [&](int a) {
      return shape.period()[a] > 0 && std::abs(wall.point[a] - shape.box().middle()[a]) >
                                          shape.period()[a] / 2 - from_edge * h;
    };
    const auto across_edge = [&](std::uint32_t j) {
      return (all[j].face != wall.face || inner(all[j].normal, wall.normal) < creased) &&
             !back_to_back(wall, all[j]);
    };
    tree.within(wall.point, from_edge * h, near);
    if (on_seam(0) || on_seam(1) || on_seam(2) || std::ranges::any_of(near, across_edge)) continue;
    walls.points.push_back(wall);
    tree.within(wall.point, apart * h, near);
    for (const std::uint32_t j : near)
      covered[j] = covered[j] || !(across_edge(j) || back_to_back(wall, all[j]));
  }
  return walls;
}

Fitted fit_spacing(const Shape& shape, const Spacing& spacing, int across) {
  const double of_width = 1.0 / across;
  constexpr double most_in_a_round = 3;  // The next round looks more closely.
  constexpr int most_rounds = 16;
  Fitted fitted{spacing.with(corner_patches(shape))};
  double narrowest = HUGE_VAL;
  for (int round = 0; round < most_rounds && shape.dimension() > 1; ++round) {
    std::vector<Spacing::Patch> more;
    const auto rule = shape.wall_rule(fitted.spacing);
    for (const WallPoint& wall : rule->nodes) {
      heed_alarm();
      if (shape.area(wall.face) == 0) continue;
      const double h = fitted.spacing(wall.point);
      const Solid* solid = shape.solid_of(wall.surface);
      const double width = passage_width(shape, wall, h / of_width);
      const double extent = std::pow(shape.area(wall.face), 1.0 / (shape.dimension() - 1));
      const double radius = solid != nullptr ? 1 / solid->curvature(wall.point) : HUGE_VAL;
      const auto closes = [&](const ShapeCorner& c) {
        return c.angle < 1 && length(c.point - wall.point) < cusp_length * shape.size();
      };
      const bool closing = shape.dimension() > 2 || std::ranges::any_of(shape.corners(), closes);
      const double least = (closing ? finest_cusp : finest_radius) * shape.size();
      const double wanted = std::min({of_width * std::max(width, least),
                                      of_radius * std::max(radius, finest_radius * shape.size()),
                                      of_extent * extent});
      if (h < tolerated * wanted) continue;
      const double next = std::max(wanted, h / most_in_a_round);
      more.push_back({wall.point, 2 * next, next});
      if (width >= narrowest) continue;
      narrowest = width;
      fitted.narrowest =
          fmt::format("the passage at {} is {:.2g} wide", shape.text(wall.point), width);
    }
    if (more.empty()) break;
    // The patches of a round lie a spacing apart, so half of them would do.
    std::vector<Spacing::Patch> apart;
    for (const Spacing::Patch& patch : more) {
      const auto covers = [&](const Spacing::Patch& other) {
        return other.spacing < tolerated * patch.spacing &&
               length(other.centre - patch.centre) < other.radius;
      };
      if (std::none_of(apart.rbegin(), apart.rend(), covers)) apart.push_back(patch);
      fitted.complete = apart.size() + fitted.spacing.patches().size() <= most_patches;
      if (!fitted.complete) return fitted;
    }
    fitted.spacing = fitted.spacing.with(std::move(apart));
  }
  return fitted;
}

}  // namespace throng
