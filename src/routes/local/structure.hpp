/// Which rows determine which nodal values.
///
/// A field's equation holds at every node inside and on the walls, and its condition on a wall is
/// the row of the ghost there. At the end of time where the field is given, that condition takes
/// the equation's place. A ghost that has no row so is extrapolated from inside.
#pragma once

#include "throng/expr/system.hpp"
#include "throng/model/problem.hpp"
#include "throng/shape/shape.hpp"

namespace throng::local {

/// Rows that hold at the same points.
struct RowSet {
  enum class Kind : std::uint8_t { inside, start, wall, mean };

  Kind kind = Kind::inside;
  int face = -1;             ///< Of a wall.
  std::optional<bool> last;  ///< The one end of time at which they hold.
  std::vector<Expr> rows;
  std::vector<std::string> names;
  /// The field of each row. For a mean: its number among the constraints that are one number each,
  /// or past those, among the others.
  std::vector<int> targets;
};

struct Structure {
  int fields = 0;          ///< Those that vary in space.
  std::vector<int> slots;  ///< Of each field: first those, then the ones of time alone.
  std::vector<std::optional<bool>> given;  ///< By slot: the end of time of its condition.
  int numbers = 0;                         ///< The constraints that are one number each.
  std::vector<RowSet> sets;                ///< The first is the equations'.
  std::string obstacle;  ///< Why the problem does not fit the route, if it does not.

  [[nodiscard]] int profiles() const { return static_cast<int>(slots.size()) - fields; }
  [[nodiscard]] bool backward(int slot) const {
    return slot < fields && given[slot].value_or(false);
  }
  [[nodiscard]] bool has_condition(int slot, int face) const;
};

Structure find_structure(const Problem& problem, const Shape& shape);

}  // namespace throng::local
