// Quadrature on a shape and on its boundary.
//
// The area of a wall is the sum over the axes of |n_a| times its shadow along axis a, as the n_a^2
// add up to 1. That weight is bounded, where the usual 1/|n_a| of one shadow is not.
#include "sweep.hpp"

namespace throng {
namespace {

/// Cells in each of which the spacing is nearly even, or that hold one panel only. A sweep across
/// the whole box would carry the finest spacing of any place along all its lines. In three
/// dimensions they are whole `along` the lines: a cut across them would meet the walls in curves
/// that no landmark announces.
void for_each_cell(const Shape& shape, const Spacing& spacing, const Cell& cell, int along,
                   const std::function<void(const Cell&, Overlap)>& visit) {
  constexpr double even = 1.6;
  constexpr double small = 8;            // Spacings.
  constexpr double off_middle = 0.4927;  // So that no wall lies on the border of a cell.
  const Overlap where = shape.overlap(cell);
  if (where == Overlap::outside) return;
  const double least = spacing.least(cell);
  const int axis =
      (shape.dimension() > 2 ? cell.half(along, cell.low[along], false) : cell).widest();
  const double most =
      std::min(spacing.largest(),
               spacing(cell.middle()) + spacing.grading() * length(cell.high - cell.low) / 2);
  if (most < even * least || cell.width(axis) < small * least) return visit(cell, where);
  for (const bool upper : {false, true})
    for_each_cell(shape, spacing,
                  cell.half(axis, cell.low[axis] + off_middle * cell.width(axis), upper), along,
                  visit);
}

}  // namespace

ShapeRule<Point> Shape::volume_rule(const Spacing& spacing, Part part) const {
  ShapeRule<Point> rule;
  const int axis = dimension() - 1;
  Index lines = 0;
  for_each_cell(*this, spacing, Sweep::whole(*this), axis, [&](const Cell& cell, Overlap) {
    const Sweep sweep(*this, cell, axis);
    sweep.integrate(spacing, [&](const Sweep::Line& line, double across) {
      const bool own = lines++ % part.count == part.number;
      sweep.along(line, spacing, [&](double x, double weight) {
        ++rule.total;
        if (!own) return;
        rule.nodes.push_back(moved(line.start, axis, x));
        rule.weights.push_back(across * weight);
      });
    });
  });
  return rule;
}

std::shared_ptr<const ShapeRule<WallPoint>> Shape::wall_rule(const Spacing& spacing) const {
  constexpr std::size_t most_kept = 4;
  for (const auto& [known, rule] : wall_rules_) {
    if (known == spacing) return rule;
  }
  const auto rule = std::make_shared<ShapeRule<WallPoint>>();
  for (int axis = 0; axis < dimension(); ++axis) {
    for_each_cell(*this, spacing, Sweep::whole(*this), axis, [&](const Cell& cell, Overlap where) {
      if (where != Overlap::cut) return;
      Sweep(*this, cell, axis).integrate(spacing, [&](const Sweep::Line& line, double across) {
        for (const WallPoint& wall : line.walls) {
          rule->nodes.push_back(wall);
          rule->weights.push_back(across * std::abs(wall.normal[axis]));
        }
      });
    });
  }
  rule->total = std::ssize(rule->nodes);
  if (wall_rules_.size() == most_kept) wall_rules_.erase(wall_rules_.begin());
  return wall_rules_.emplace_back(spacing, rule).second;
}

}  // namespace throng
