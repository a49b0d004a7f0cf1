/// Where a problem lives: a set inside a box, with named faces, on which means can be taken.
#pragma once

#include <memory>

#include <map>
#include "throng/approx/points.hpp"
#include "throng/expr/expr.hpp"

namespace throng {

/// A part of the boundary, in space or in time.
struct Face {
  std::string name;
  std::optional<End> end;  ///< If it is an end of time, or a side of a box without a shape.
  bool operator==(const Face&) const = default;
};

inline Face face_at(const Domain& box, End end) { return {box.text(end), end}; }

/// The inside or a face; over all of time, or at one time.
struct Region {
  std::optional<Face> face;
  std::optional<double> time;
  std::map<int, double> held;  ///< Other axes that are flat, in a box.
  bool operator==(const Region&) const = default;
};

/// The samples are as in approx/points.hpp.
class Geometry {
 public:
  virtual ~Geometry() = default;

  [[nodiscard]] virtual bool contains(std::span<const double> point) const = 0;
  /// Moves a point of slice(region) onto the region, by at most a part `reach` of the box. False if
  /// it is not so near.
  [[nodiscard]] virtual bool settle(const Region& /*region*/, std::span<double> point,
                                    double /*reach*/) const {
    return contains(point);
  }

  /// A component of the outward normal.
  [[nodiscard]] virtual Expr normal(const Face& face, int axis) const = 0;
  /// The volume of space, or the area of a face in space.
  [[nodiscard]] virtual double measure(const std::optional<Face>& face) const = 0;

  [[nodiscard]] virtual Sample scatter(Part part, const Region& region, Layout layout,
                                       std::uint64_t seed, Index count) const = 0;
  [[nodiscard]] virtual Sample quadrature(Part part, const Region& region,
                                          std::span<const int> modes, Index limit) const = 0;
  [[nodiscard]] virtual Sample check_points(Part part, const Region& region,
                                            std::span<const int> modes, Index limit) const = 0;

  /// That of its rules, over the largest.
  [[nodiscard]] virtual Expr relative_spacing() const { return 1; }

  [[nodiscard]] virtual const Domain& box() const = 0;
  /// The same set within another box, as when an open window is widened. Its rules in time follow
  /// the slabs, if there are several.
  [[nodiscard]] virtual std::shared_ptr<const Geometry> within(const Domain& box,
                                                               const Slabs& time) const = 0;
};

/// All of the box.
std::shared_ptr<const Geometry> make_box(const Domain& box);

/// The domain's shape, if it has one.
std::shared_ptr<const Geometry> make_geometry(const Domain& domain);

class Spacing;

/// About the most points in space of a rule that follows a spacing. Fields with more nodes than
/// this are smooth over many of them.
inline constexpr Index most_shape_rule = 120'000;

/// A shape whose rules follow a spacing, whatever the modes.
std::shared_ptr<const Geometry> make_geometry(const Domain& domain,
                                              std::shared_ptr<const Shape> shape, const Slabs& time,
                                              std::shared_ptr<const Spacing> spacing);

/// The faces of a shape that are not cut away, or else the ends of the intervals.
std::vector<Face> walls_of(const Domain& domain);

/// 1 in that piece of the domain's shape, and 0 in the others.
Expr piece_indicator(const Domain& domain, int piece);

/// The domain with the shape that Shape::text() gave. Throws InputError.
Domain with_shape(Domain domain, const std::string& text);

/// A region of the whole box, as a box with flat axes.
Domain slice(Domain box, const Region& region);

}  // namespace throng
