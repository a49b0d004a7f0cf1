/// What solution.h5 holds of a shape, for pictures: its outline, and the grid's cells inside it.
#pragma once

#include "hdf5_writer.hpp"
#include "throng/approx/grid.hpp"
#include "throng/model/problem.hpp"

namespace throng {

class ShapeOutput {
 public:
  /// Collective. The problem has a shape. `shown` are the axes of the grid that ParaView shows.
  ShapeOutput(const Comm& comm, const Problem& problem, const Grid& grid,
              const std::vector<int>& shown);

  /// Over all ranks.
  [[nodiscard]] Index cell_count() const { return cell_count_; }
  [[nodiscard]] Index bytes() const;

  /// Collective. `cells` is the path of that dataset.
  void write(Hdf5Writer& file, const std::string& group, const std::string& cells) const;

 private:
  void find_cells(const Comm& comm, const Shape& shape, const Grid& grid,
                  const std::vector<int>& shown);

  std::string faces_, doors_;  ///< Names, with spaces between.
  std::vector<double> segments_, segment_faces_, floor_;
  Index corners_ = 0;  ///< Of a cell.
  std::vector<double> cells_;
  Index first_cell_ = 0;
  Index cell_count_ = 0;
};

}  // namespace throng
