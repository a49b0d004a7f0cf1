/// A box of space, inside some solids and outside others, with named faces.
///
/// Everything that is known of it comes from one operation, the crossings of a segment with its
/// boundary. There is no mesh. Every rank holds it, and nothing here communicates.
#pragma once

#include <string>

#include "throng/approx/domain.hpp"
#include "throng/base/record.hpp"
#include "throng/shape/solid.hpp"
#include "throng/shape/spacing.hpp"

namespace throng {

/// A point of the boundary.
struct WallPoint {
  Point point{};
  Point normal{};  ///< Out of the shape.
  int face = 0;
  int surface = 0;  ///< A side of the box, or past those, a solid.
};

/// Points with the volumes, or the areas of the boundary, that they stand for.
template <class Node>
struct ShapeRule {
  std::vector<Node> nodes;
  std::vector<double> weights;
  Index total = 0;  ///< Over all the parts.
};

/// Where the boundary of a plane shape turns sharply, or one face gives way to another.
struct ShapeCorner {
  Point point{};
  double angle = 0;  ///< Inside the shape; 0 at a cusp.
  std::array<int, 2> faces{};
};

class Shape {
 public:
  struct Cut {
    std::string name;
    SolidPointer solid;
    bool keep = false;
  };

  /// The points of a face that lie in `where`.
  struct Portion {
    std::string name;
    int of = 0;  ///< An earlier face.
    SolidPointer where;
  };

  struct Crossing {
    double part = 0;  ///< Of the segment.
    int surface = 0;
  };

  /// The faces are numbered: both ends of each axis of space, then the cuts, then the portions.
  /// `text` is the [shape] that states it without any definition.
  explicit Shape(const Domain& domain, std::vector<Cut> cuts = {},
                 std::vector<Portion> portions = {}, std::string text = "");

  [[nodiscard]] int dimension() const { return static_cast<int>(axes_.size()); }
  /// Those of the domain that make up its space.
  [[nodiscard]] const std::vector<int>& axes() const { return axes_; }
  [[nodiscard]] const Cell& box() const { return box_; }
  /// The longest side of the box.
  [[nodiscard]] double size() const { return box_.width(box_.widest()); }
  /// The length of each periodic axis, and 0 for the others.
  [[nodiscard]] const Point& period() const { return period_; }
  [[nodiscard]] const std::string& text() const { return text_; }

  [[nodiscard]] int face_count() const { return static_cast<int>(names_.size()); }
  [[nodiscard]] const std::string& name(int face) const { return names_[face]; }
  /// -1 if there is none.
  [[nodiscard]] int find_face(const std::string& name) const;
  /// The side of the box or the solid on which a face lies.
  [[nodiscard]] int surface_of(int face) const;
  /// Null for a side of the box.
  [[nodiscard]] const Solid* solid_of(int surface) const;

  [[nodiscard]] double volume() const { return volume_; }
  /// Zero for a face that has been cut away.
  [[nodiscard]] double area(int face) const { return areas_[face]; }
  /// Those of a plane shape.
  [[nodiscard]] const std::vector<ShapeCorner>& corners() const { return corners_; }

  /// The place in space of row i of a domain's points.
  [[nodiscard]] Point place(ConstMatrixView points, Index i) const;
  /// As "x = 0.5, y = 0.25".
  [[nodiscard]] std::string text(const Point& p) const;

  [[nodiscard]] bool holds(const Point& p) const;
  /// Whether it holds the point, or would but for the rounding of seven digits.
  [[nodiscard]] bool nearly_holds(const Point& p) const { return just_inside(p).has_value(); }
  /// If so, a point that it holds and that lies so near.
  [[nodiscard]] std::optional<Point> just_inside(const Point& p) const;
  /// `cut` is always a safe answer.
  [[nodiscard]] Overlap overlap(const Cell& cell) const;

  /// Whether the surface of any solid may pass through the cell.
  [[nodiscard]] bool obstructed(const Cell& cell) const;

  /// Where the segment enters or leaves, in order; returns whether it begins inside. It must not
  /// pass the end of a periodic axis.
  bool cross(const Point& a, const Point& b, std::vector<Crossing>& found) const;
  /// Whether the segment stays inside, but for rounding at its ends. It may wrap around.
  [[nodiscard]] bool clear(const Point& a, const Point& b) const;

  [[nodiscard]] Point normal(int surface, const Point& p) const;
  [[nodiscard]] WallPoint wall_point(int surface, const Point& p) const;
  /// The solids' landmarks, and those of the portions.
  [[nodiscard]] const std::vector<double>& landmarks(int axis) const { return landmarks_[axis]; }

  /// Gauss's rules, with about one point for each spacing. A part makes only its own points, and
  /// all the parts together are the same however many they are.
  [[nodiscard]] ShapeRule<Point> volume_rule(const Spacing& spacing, Part part = {}) const;
  /// That of all the faces. It is kept, since each face asks for it in turn.
  [[nodiscard]] std::shared_ptr<const ShapeRule<WallPoint>> wall_rule(const Spacing& spacing) const;

  /// About the number of points that fill it.
  [[nodiscard]] double count(const Spacing& spacing) const;

  /// The number of its pieces between which no path leads, and which of them holds a point.
  [[nodiscard]] int piece_count() const;
  [[nodiscard]] int piece_of(const Point& p) const;

  /// A plane shape, or the section of a solid one at `height` along its last axis, for pictures.
  struct Drawing {
    std::vector<std::array<WallPoint, 2>> outline;
    std::vector<std::array<Point, 4>> floor;  ///< Trapezoids that cover it, anticlockwise.
  };
  [[nodiscard]] Drawing drawing(double height = 0) const;

 private:
  struct Pieces;

  [[nodiscard]] const Pieces& pieces() const;
  void find_landmarks();
  void find_corners();

  std::vector<int> axes_;
  std::vector<std::string> axis_names_;
  Cell box_;
  Point period_{};
  std::vector<Cut> cuts_;
  std::vector<Portion> portions_;
  std::string text_;
  std::vector<std::string> names_;
  std::array<std::vector<double>, most_shape_axes> landmarks_;
  double volume_ = 0;
  std::vector<double> areas_;
  std::vector<ShapeCorner> corners_;
  mutable std::shared_ptr<const Pieces> pieces_;
  mutable std::vector<std::pair<Spacing, std::shared_ptr<const ShapeRule<WallPoint>>>> wall_rules_;
};

/// As Shape::place().
Point place_in_space(const Domain& domain, ConstMatrixView points, Index i);

/// That of the domain, or else all of its box.
std::shared_ptr<const Shape> shape_of(const Domain& domain);

/// Under names that begin with `prefix`. Loading throws InputError if the record is damaged.
void save_spacing(const Shape& shape, const Spacing& spacing, Record& record,
                  const std::string& prefix);
Spacing load_spacing(const Shape& shape, const Record& record, const std::string& prefix);

/// Points between the corners, about a spacing apart, and the fine rule that they were picked from.
struct Walls {
  std::vector<WallPoint> points;
  std::shared_ptr<const ShapeRule<WallPoint>> dense;
};
Walls place_walls(const Shape& shape, const Spacing& spacing);

/// `spacing`, made fine enough for the shape's corners, curves, small faces and narrow passages.
struct Fitted {
  Spacing spacing;
  std::string narrowest;  ///< The place and the width of the narrowest passage that bore on it.
  bool complete = true;   ///< False if a passage is too long for its width.
};
/// A passage gets about so many spacings `across`.
Fitted fit_spacing(const Shape& shape, const Spacing& spacing, int across);

}  // namespace throng
