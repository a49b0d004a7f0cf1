/// The nodes in space, of which each rank holds a run of rows across the lead axis.
///
/// A function on them is an array over this rank's nodes, in row-major order. A padded one goes on
/// with the row below, the row above, and a zero that stands for whatever lies beyond a wall. If
/// the grid is too small to keep every rank busy, the last ones hold nothing.
#pragma once

#include "plan.hpp"

namespace throng::upwind {

class Mesh {
 public:
  /// One axis of space. Pairs are for the low side, and the high.
  struct Direction {
    int axis = 0;
    GradedAxis cells;
    bool periodic = false;
    Index count = 0;                           ///< Of the nodes along it.
    Index stride = 1;                          ///< Between them.
    std::array<std::vector<int>, 2> next;      ///< Each node's neighbour, in a padded array.
    std::array<std::vector<double>, 2> reach;  ///< One over its distance; 0 at a wall.
    std::vector<double> per_width;             ///< One over the width of each node's cell.
    std::vector<double> weight;                ///< Its width within the deck's own window.
    std::array<std::vector<int>, 2> wall;      ///< This rank's nodes on it.
  };

  /// Collective.
  Mesh(const Comm& comm, const Problem& problem, const Plan& plan);

  [[nodiscard]] const Comm& comm() const { return comm_; }
  /// The ranks that hold nodes, if this one does.
  [[nodiscard]] const Comm& team() const { return team_; }
  [[nodiscard]] bool idle() const { return rows_.empty(); }
  /// The lead comes first.
  [[nodiscard]] std::span<const Direction> directions() const { return directions_; }
  [[nodiscard]] int dimension() const { return static_cast<int>(directions_.size()); }
  [[nodiscard]] int direction_of(int axis) const;

  [[nodiscard]] Range rows() const { return rows_; }
  [[nodiscard]] Index row_size() const { return directions_[0].stride; }
  [[nodiscard]] Index total() const { return directions_[0].count * row_size(); }
  [[nodiscard]] Index size() const { return rows_.size() * row_size(); }
  [[nodiscard]] Index padded_size() const { return outside() + 1; }
  [[nodiscard]] Index outside() const { return size() + 2 * row_size(); }
  /// The team's rank that holds the next row on one side, or MPI_PROC_NULL; and that rank's rows.
  [[nodiscard]] int neighbour(int side) const { return neighbours_[side]; }
  [[nodiscard]] Range rows_of(int rank) const { return share(directions_[0].count, rank, busy_); }
  /// Which of the nodes along a direction this is.
  [[nodiscard]] Index position(Index node, const Direction& d) const {
    return (rows_.begin * row_size() + node) / d.stride % d.count;
  }

  /// With a column for each axis of the domain. That of time is 0.
  [[nodiscard]] const Matrix& points() const { return points_; }
  [[nodiscard]] std::span<const double> volumes() const { return volumes_; }
  /// Those within the deck's own window.
  [[nodiscard]] std::span<const double> weights() const { return weights_; }

  /// Collective. Each column is a padded array, whose own nodes are set; this fills in the rest.
  void pad(MatrixView arrays) const;
  /// Collective. The transpose: adds what lies in the padding to its owners.
  void fold(MatrixView arrays) const;
  /// Collective, in place. A first or second derivative by central differences.
  void differentiate(std::span<double> values, const Direction& d, int order) const;

 private:
  void connect(Direction& d, const Axis& window);
  /// Sends a row of each array to one side, and returns those that come from the other.
  [[nodiscard]] std::span<const double> shift(ConstMatrixView arrays, Index first, int side) const;

  Comm comm_;
  Comm team_;
  int busy_ = 1;
  std::array<int, 2> neighbours_{MPI_PROC_NULL, MPI_PROC_NULL};
  std::vector<Direction> directions_;
  Range rows_;
  Matrix points_;
  std::vector<double> volumes_, weights_;
  mutable std::vector<double> sent_, received_;
};

/// How many of so many ranks hold nodes.
int busy_ranks(const Domain& domain, const Plan& plan, int ranks);

}  // namespace throng::upwind
