/// Which rows of the equations the initial and terminal conditions replace.
///
/// Pair each equation with a field so that the orders in time add up to the most: that sum is the
/// number of conditions that the system takes, and each equation makes room for as many as its
/// order. A condition takes the place of an equation whose field it reads, if it can.
#pragma once

#include <string>
#include <vector>

#include "throng/expr/system.hpp"
#include "throng/model/problem.hpp"

namespace throng::fft {

/// For a square matrix, the column of each row in a pairing with the largest sum of weights.
std::vector<int> best_pairing(ConstMatrixView weights);

/// Rows that hold at the same times, compiled together.
struct Group {
  std::optional<Face> face;        ///< Or nothing, for every time.
  std::vector<std::string> names;  ///< Of the rows.
  /// The equation that each row is or replaces; past the equations, the constraints.
  std::vector<int> places;
  /// For a condition, how many nodes from the face the row that it replaces lies.
  std::vector<int> depths;
  System system;
};

struct Structure {
  std::vector<Group> groups;  ///< The first holds the equations.
  std::string obstacle;       ///< Why the problem does not fit the route, if it does not.
};

Structure find_structure(const Problem& problem);

/// Its obstacle alone, which is quicker to find.
std::string find_obstacle(const Problem& problem);

}  // namespace throng::fft
