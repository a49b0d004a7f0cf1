/// The distinct points of a table, in order, once they are known to cover the domain.
#pragma once

#include "throng/approx/grid.hpp"
#include "throng/io/table.hpp"
#include "throng/model/problem.hpp"

namespace throng {

class TablePoints {
 public:
  /// Of some rows, along some axes of the frame. Throws InputError, with a row, at an empty cell, a
  /// point with two values, a hole in a grid, or a part of the domain that no point is near.
  TablePoints(const Table& table, std::span<const Index> rows, const std::string& name,
              const Problem& frame, std::vector<int> axes);

  /// Those axes.
  [[nodiscard]] const Domain& box() const { return box_; }
  [[nodiscard]] bool on_grid() const { return on_grid_; }
  /// The distinct coordinates along each axis.
  [[nodiscard]] const Grid& nodes() const { return nodes_; }
  /// In the order of that grid.
  [[nodiscard]] std::vector<double> values() const;
  [[nodiscard]] Matrix coordinates() const;

 private:
  [[nodiscard]] bool in_domain(std::span<const double> point) const;
  void keep_filled(std::span<const Index> rows);
  void find_nodes(int axis);
  void sort_and_merge();
  void refuse_holes() const;
  void refuse_gaps(int axis) const;
  void refuse_scattered_gaps() const;
  [[nodiscard]] std::string text(std::span<const double> point) const;
  [[nodiscard]] std::vector<double> point(Index entry) const;

  const Table& table_;
  const std::string& name_;
  const std::vector<double>& column_;
  const Problem& frame_;
  std::vector<int> axes_;
  Domain box_;
  std::vector<Index> rows_;                ///< That of each entry.
  std::vector<std::vector<int>> numbers_;  ///< By axis and entry: among the nodes.
  std::vector<Index> order_;               ///< The distinct entries.
  Grid nodes_;
  bool on_grid_ = false;
};

}  // namespace throng
