/// Where a problem lives: a set inside a box, with named faces, on which means can be taken.
#pragma once

#include <memory>

#include "throng/approx/points.hpp"
#include "throng/expr/expr.hpp"

namespace throng {

/// A part of the boundary, in space or in time.
struct Face {
  std::string name;
  std::optional<End> end;  ///< If it is all of one side of the box.
  bool operator==(const Face&) const = default;
};

inline Face face_at(const Domain& box, End end) { return {box.text(end), end}; }

/// The inside or a face; over all of time, or at one time.
struct Region {
  std::optional<Face> face;
  std::optional<double> time;
  bool operator==(const Region&) const = default;
};

/// The samples are as in approx/points.hpp.
class Geometry {
 public:
  virtual ~Geometry() = default;

  [[nodiscard]] virtual bool contains(std::span<const double> point) const = 0;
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

  [[nodiscard]] virtual const Domain& box() const = 0;
  /// The same set within another box, as when an open window is widened. Its rules in time follow
  /// the slabs, if there are several.
  [[nodiscard]] virtual std::shared_ptr<const Geometry> within(const Domain& box,
                                                               const Slabs& time) const = 0;
};

/// All of the box.
std::shared_ptr<const Geometry> make_box(const Domain& box);

/// A region of the whole box, as a box with flat axes.
Domain slice(Domain box, const Region& region);

}  // namespace throng
