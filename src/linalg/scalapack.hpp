/// ScaLAPACK's Cholesky factor, inverse and solve, on a block-cyclic matrix that someone else
/// holds.
///
/// The long routines go a panel at a time, so that the communicator's alarm can stop them.
#pragma once

#include <array>
#include <span>
#include <tuple>

#include "throng/parallel/comm.hpp"

namespace throng {

/// Every function is collective, and reads and writes the lower triangle only.
class Scalapack {
 public:
  /// The ranks form a grid of `height` rows in row-major order. `local` holds this rank's tiles.
  Scalapack(Comm comm, int height, Index order, Index tile, MatrixView local);
  Scalapack(const Scalapack&) = delete;
  Scalapack& operator=(const Scalapack&) = delete;
  ~Scalapack();

  /// False if the diagonal block is not positive definite. A NaN passes for a positive pivot.
  [[nodiscard]] bool factor(Range block) const;

  /// From a block's factor to the inverse of what was factored.
  void invert(Range block) const;

  /// b = (L L^T)^-1 b. The first grid column holds b, dealt like the rows.
  void solve(std::span<double> b) const;

 private:
  /// The part of the matrix from one entry on, as ScaLAPACK's four arguments.
  struct Corner {
    double* values;
    Index row, column;
    const int* descriptor;

    [[nodiscard]] auto arguments() const {
      return std::tuple(values, static_cast<int>(row + 1), static_cast<int>(column + 1),
                        descriptor);
    }
  };

  [[nodiscard]] Corner at(Index row, Index column) const {
    return {values_, row, column, descriptor_.data()};
  }
  [[nodiscard]] std::vector<Range> panels(Range block) const;

  Comm comm_;
  Index order_;
  Index tile_;
  double* values_;
  int handle_;
  int context_;
  std::array<int, 9> descriptor_{};
};

}  // namespace throng
