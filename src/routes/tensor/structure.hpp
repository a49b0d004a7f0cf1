/// Which rows of the equations the conditions replace.
///
/// Along each axis with ends, pair each equation with a field so that the orders add up to the
/// most: that sum is the number of conditions that the system takes there, and each equation makes
/// room for as many as its order. A condition takes the place of an equation whose field it reads,
/// if it can.
#pragma once

#include <array>
#include <string>
#include <vector>

#include "throng/expr/system.hpp"
#include "throng/model/problem.hpp"

namespace throng::tensor {

/// Rows that hold at the same points, compiled together.
struct Group {
  std::optional<End> face;  ///< Or nothing, for every point.
  int depth = 0;            ///< How many nodes from the face lie the rows that they replace.
  std::vector<std::string> names;
  std::vector<int> slots;  ///< Of the rows, as in a VectorLayout.
  System system;
};

/// What an equation has to do with the ends of one axis.
struct Role {
  int field = 0;                    ///< The slot of the one that it is paired with.
  std::array<int, 2> conditions{};  ///< That take its place at the low end, and at the high end.

  [[nodiscard]] int order() const { return conditions[0] + conditions[1]; }
};

struct Structure {
  /// The first holds the equations. Where two groups replace the same row, the later one wins.
  std::vector<Group> groups;
  std::vector<std::vector<Role>> roles;  ///< By axis and equation.
  std::vector<int> slots;                ///< Of each field, and then of each constant.
  int constraints = 0;                   ///< That are one number each.
  bool first_order_in_time = true;       ///< Whether time may be cut into slabs.
  std::string obstacle;  ///< Why the problem does not fit the route, if it does not.

  /// That of the equation which is paired with the field in this slot.
  [[nodiscard]] const Role& role_of_field(int axis, int slot) const {
    return *std::ranges::find(roles[axis], slot, &Role::field);
  }
};

Structure find_structure(const Problem& problem);

/// Its obstacle alone, which may be quicker to find.
std::string find_obstacle(const Problem& problem);

}  // namespace throng::tensor
