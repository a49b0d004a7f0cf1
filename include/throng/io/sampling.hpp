/// A solution on the output grid, a piece at a time so that a large grid needs little memory.
#pragma once

#include <map>

#include "throng/io/task.hpp"
#include "throng/scheme/readout.hpp"

namespace throng {

/// A box of a grid that is a run in its row-major order.
struct GridPiece {
  Grid grid;
  Range mine;       ///< This rank's share of the piece.
  Index first = 0;  ///< The number of mine.begin in the whole grid.
  double done = 0;  ///< The part of the whole grid that this piece and the earlier ones make up.
};

/// The first piece is small, so that the time for the rest can be foreseen.
void for_each_piece(const Comm& comm, const Grid& grid,
                    const std::function<void(const GridPiece&)>& visit);

/// A grid like this one, with so few points that sampling it takes no time worth the name.
Grid thinned(const Domain& domain, const Grid& grid);

/// The largest absolute error of each [exact] entry, by name.
using ExactErrors = std::map<std::string, double>;

/// Collective. Raises the error of the unknown `name`, if it has an [exact] entry, to that of this
/// rank's `values` at its `points`, but for those outside the shape.
void compare_with_exact(const Comm& comm, const Task& task, const std::string& name, int state,
                        ConstMatrixView points, std::span<const double> values,
                        ExactErrors& errors);

/// Collective. At each of `positions` along `axis`, the integral of a field over the rest of space
/// at the last time, by a few Sobol points: good enough for a picture.
std::vector<double> marginal(const Comm& comm, const Solution& solution, int field,
                             const Domain& window, int axis, std::span<const double> positions);

/// Wraps a coordinate on a periodic axis, and moves one that misses an end by rounding onto it.
/// Throws InputError, with the cause alone, if it lies outside.
double place(const Axis& axis, double coordinate);

/// The same for a point, which must also lie in the shape. `result` has one row.
void place(const Domain& domain, std::span<const double> point, MatrixView result);

/// Which of its values this is. Throws InputError if it is none.
int state_index(const StateAxis& axis, double value);

/// A point as users give it: along the domain's axes and those of states, in the deck's order.
class PointLayout {
 public:
  /// The problem outlives it.
  explicit PointLayout(const Problem& problem);

  [[nodiscard]] const std::vector<std::string>& names() const { return names_; }
  /// For each axis of the domain, its place among those.
  [[nodiscard]] const std::vector<int>& columns() const { return columns_; }
  /// As place(), and returns the point's state.
  int place(std::span<const double> point, MatrixView result) const;

 private:
  const Problem& problem_;
  std::vector<std::string> names_;
  std::vector<int> columns_;  ///< Those of the domain's axes.
};

/// Collective. Which of this rank's points lie outside the shape.
std::vector<bool> outside_shape(const Comm& comm, const Domain& domain, ConstMatrixView points);

}  // namespace throng
