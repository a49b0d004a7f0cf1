/// Least squares for a tall matrix [A b], streamed in panels of rows over a grid of ranks.
///
/// Each grid row folds its own panels into a triangle R, whose blocks of columns are dealt
/// cyclically along that row. The triangles then merge pairwise up a binary tree. A rank holds
/// O(columns^2 / grid columns) numbers however many rows it adds.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "throng/parallel/comm.hpp"

namespace throng {

class Tsqr {
 public:
  /// Collective. `columns` counts b, which is the last. `grid_columns` divides the rank count.
  Tsqr(const Comm& comm, Index columns, int grid_columns);
  ~Tsqr();

  /// The number of grid columns that suits a matrix of this shape.
  static int choose_grid_columns(Index rows, Index columns, int ranks);

  /// The height of panel that folds fastest.
  static Index panel_rows(Index columns);

  /// Bytes that the largest rank needs, with one panel.
  static double memory(Index rows, Index columns, int ranks);

  /// The ranks that share this rank's panels; and those that hold the same columns.
  [[nodiscard]] const Comm& grid_row() const;
  [[nodiscard]] const Comm& grid_column() const;

  /// The columns that this rank holds, in rising order. There may be none.
  [[nodiscard]] std::span<const Range> local_columns() const;

  /// Starts a new problem, min |diag(damping) x|^2 + |A x - b|^2. Every rank passes all of it.
  void reset(std::span<const double> damping);

  /// Collective on the grid row. Folds in a panel, of which `rows` has this rank's columns side
  /// by side, and overwrites it. Grid rows may add different numbers of panels, or none.
  void add(MatrixView rows);

  /// Collective. Merges the triangles and returns x, whole on every rank.
  [[nodiscard]] std::vector<double> solve();

  /// Collective, in place of solve(), with one grid column. Merges the triangles and returns R,
  /// with the column of b, whole on every rank.
  [[nodiscard]] Matrix triangle();

  /// Collective, after solve(). (A^T A + diag(damping)^2)^-1 b, where every rank holds b whole.
  [[nodiscard]] std::vector<double> solve_normal(std::span<const double> b);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

/// Collective. A = Q R by the same tree, with Q kept: overwrites this rank's `rows` of A with its
/// rows of Q, and returns the square R on every rank. A rank may have few rows, or none; all the
/// ranks together need at least as many rows as columns.
Matrix thin_qr(const Comm& comm, MatrixView rows);

}  // namespace throng
