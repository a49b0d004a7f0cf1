#include "pipelined_cholesky.hpp"

#include <petscsys.h>

#include <array>

#include "fortran.hpp"
#include "throng/linalg/packed_matrix.hpp"

namespace throng {
namespace {

/// B = B L^-T, by halves, since dtrsm is far slower than dgemm.
void divide(ConstMatrixView l, MatrixView b) {
  if (l.rows <= 16) {
    fortran::call(fortran::dtrsm_, 'R', 'L', 'T', 'N', b.rows, b.columns, 1.0, l, b);
    PetscLogFlops(1.0 * b.rows * b.columns * b.columns);
    return;
  }
  const Range left{0, l.rows / 2};
  const Range right{left.end, l.rows};
  divide(l.block(left, left), b.column_block(left));
  gemm(Transpose::no, Transpose::yes, -1, b.column_block(left), l.block(right, left), 1,
       b.column_block(right));
  divide(l.block(right, right), b.column_block(right));
}

class Pipeline {
 public:
  Pipeline(const Comm& comm, MatrixView local, Index tile, Range block)
      : comm_(comm), local_(local), tile_(tile), end_(block.end), tiles_((end_ - 1) / tile + 1) {}

  bool factor(Index first) {
    bool good = true;
    share_panel(first);
    for (Index k = first; k < tiles_; ++k) {
      if (!owns(k)) MPI_Wait(&message(k).request, MPI_STATUS_IGNORE);
      good = message(k).values[0] != 0;
      if (!good || k + 1 == tiles_) break;
      poll(k);
      const Index ahead = comm_.size() > 1 ? k + 2 : tiles_;
      update(k, {k + 1, ahead});
      share_panel(k + 1);
      update(k, {ahead, tiles_});
    }
    finish_messages();
    return good;
  }

 private:
  /// Whether the diagonal tile had a factor; then the tiles of L below it, one after another.
  struct Message {
    std::vector<double> values;
    MPI_Request request = MPI_REQUEST_NULL;
  };

  void finish_messages() {
    for (Message& sent : messages_) MPI_Wait(&sent.request, MPI_STATUS_IGNORE);
  }

  /// A poll makes the ranks wait for each other, so it comes only after a second's work or so.
  void poll(Index k) {
    constexpr double flops_between_polls = 2e10;
    const auto left = static_cast<double>(end_ - run(k).end);
    unpolled_ += left * left * static_cast<double>(tile_) / comm_.size();
    if (unpolled_ < flops_between_polls) return;
    unpolled_ = 0;
    finish_messages();
    comm_.poll();
  }

  [[nodiscard]] int owner(Index j) const { return static_cast<int>(j % comm_.size()); }
  [[nodiscard]] bool owns(Index j) const { return owner(j) == comm_.rank(); }
  [[nodiscard]] Range run(Index i) const { return {i * tile_, std::min(end_, (i + 1) * tile_)}; }
  Message& message(Index k) { return messages_[k % messages_.size()]; }

  [[nodiscard]] MatrixView own_tile(Index i, Index j) const {
    const Index begin = j / comm_.size() * tile_;
    return local_.block(run(i), {begin, begin + run(j).size()});
  }

  MatrixView sent_tile(Index i, Index k) {
    const Index rows = run(i).size();
    return {&message(k).values[1 + (i - k - 1) * tile_ * tile_], rows, tile_, rows};
  }

  MatrixView panel_tile(Index i, Index k) { return owns(k) ? own_tile(i, k) : sent_tile(i, k); }

  void share_panel(Index k) {
    Message& m = message(k);
    MPI_Wait(&m.request, MPI_STATUS_IGNORE);
    m.values.resize(1 + (comm_.size() > 1 ? (end_ - run(k).end) * tile_ : 0));
    if (owns(k)) {
      m.values[0] = cholesky(own_tile(k, k)) ? 1 : 0;
      for (Index i = k + 1; i < tiles_; ++i) {
        divide(own_tile(k, k), own_tile(i, k));
        if (comm_.size() > 1) copy(own_tile(i, k), sent_tile(i, k));
      }
    }
    MPI_Ibcast(m.values.data(), static_cast<int>(m.values.size()), MPI_DOUBLE, owner(k),
               comm_.get(), &m.request);
  }

  /// A_ij -= L_ik L_jk^T in this rank's tile columns j within `columns`.
  void update(Index k, Range columns) {
    std::vector<Index> mine;
    for (Index j = columns.begin; j < columns.end; ++j) {
      if (owns(j)) mine.push_back(j);
    }
    if (mine.empty()) return;
    right_.resize(std::max<std::size_t>(right_.size(), mine.size() * tile_ * tile_));
    const auto right = [&](std::size_t n) {
      return MatrixView{&right_[n * tile_ * tile_], tile_, run(mine[n]).size(), tile_};
    };
    for (Index i = mine.front(); i < tiles_; ++i) {
      left_.assign(Transpose::no, panel_tile(i, k));
      for (std::size_t n = 0; n < mine.size() && mine[n] <= i; ++n) {
        if (mine[n] < i) {
          left_.multiply_add(-1, right(n), own_tile(i, mine[n]));
        } else {
          transpose(panel_tile(i, k), right(n));
          update_diagonal(right(n), own_tile(i, i));
        }
      }
      int done = 0;  // MPI moves a broadcast only when it is called.
      for (Message& moving : messages_) MPI_Test(&moving.request, &done, MPI_STATUS_IGNORE);
    }
  }

  /// In steps, which skip most of what lies above the diagonal.
  void update_diagonal(ConstMatrixView right, MatrixView tile) const {
    for (const Range step : batches(tile.columns, 2 * PackedMatrix::strip)) {
      left_.multiply_add(-1, right.column_block(step), tile.block({step.begin, tile.rows}, step),
                         step.begin);
    }
  }

  const Comm& comm_;
  MatrixView local_;
  Index tile_;
  Index end_;
  Index tiles_;
  std::array<Message, 2> messages_;
  double unpolled_ = 0;
  PackedMatrix left_;
  std::vector<double> right_;  ///< L_jk^T for each of this rank's tile columns j.
};

}  // namespace

bool pipelined_cholesky(const Comm& comm, MatrixView local, Index tile, Range block) {
  comm.poll();
  return Pipeline(comm, local, tile, block).factor(block.begin / tile);
}

}  // namespace throng
