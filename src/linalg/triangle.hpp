/// An upper triangle R whose blocks of columns are dealt cyclically along a row of ranks.
///
/// To fold a panel of rows in, each block's owner in turn finds the reflector that clears that
/// block of the panel and broadcasts it, and every rank applies it to its later columns. The next
/// owner brings its own block up to date first, so that its reflector travels while the rest of
/// the update is done.
#pragma once

#include <array>
#include <span>
#include <vector>

#include "reflector.hpp"
#include "throng/parallel/comm.hpp"

namespace throng {

class Triangle {
 public:
  Triangle(Comm comm, Index order, Index block_size);

  [[nodiscard]] const Comm& comm() const { return comm_; }
  [[nodiscard]] Index blocks() const { return std::ssize(blocks_); }
  [[nodiscard]] std::span<const Range> local_columns() const { return local_columns_; }

  /// Makes R diagonal, with zeros after the entries given.
  void reset(std::span<const double> diagonal);

  /// Collective. R^T R += P^T P, where `panel` has this rank's columns of P and is overwritten.
  void fold(MatrixView panel) { fold(panel, 0, false); }

  /// The rows of some blocks, over this rank's columns from the first of those blocks on.
  [[nodiscard]] Matrix rows(Range blocks) const;
  /// Zeros of the same shape.
  [[nodiscard]] Matrix blank_rows(Range blocks) const;

  /// Collective. Folds in rows(blocks) of another triangle, skipping its zeros.
  void fold_rows(Range blocks, MatrixView rows) { fold(rows, blocks.begin, true); }

  /// Collective. Solves R [x; -1] = 0 in all rows but the last, with x_j = 0 at a zero pivot.
  /// Returns this rank's entries of x, and zeros for the others.
  [[nodiscard]] std::vector<double> back_substitute() const;

  /// Collective. Replaces the last column by y, where R^T y = b in all the other columns.
  void forward_substitute(std::span<const double> b);

 private:
  /// A reflector on its way along the row: V, then T.
  struct Message {
    std::vector<double> values;
    MPI_Request request = MPI_REQUEST_NULL;
    MatrixView v;
    MatrixView t;
  };

  [[nodiscard]] int owner(Index block) const { return static_cast<int>(block % comm_.size()); }
  [[nodiscard]] bool owns(Index block) const { return owner(block) == comm_.rank(); }
  Message& message(Index block) { return messages_[block % messages_.size()]; }

  void fold(MatrixView panel, Index first, bool trapezoid);
  void share_reflector(Index block, MatrixView panel);
  void update(Index block, MatrixView panel, Range columns);

  Comm comm_;
  Index order_;
  std::vector<Range> blocks_;
  std::vector<Range> local_columns_;
  std::vector<Index> before_;   ///< How many of this rank's columns come before each block.
  std::vector<Matrix> strips_;  ///< Each block's rows, over this rank's columns from it on.
  std::array<Message, 3> messages_;
  Reflector reflector_;  ///< The one being applied.
  std::vector<double> work_;
};

}  // namespace throng
