/// A communicator, with the few collectives that the rest of Throng needs.
#pragma once

#include <mpi.h>

#include <functional>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "throng/base/matrix.hpp"

namespace throng {

/// Cheap to copy. Everything but the accessors is collective.
class Comm {
 public:
  /// Borrows `comm`.
  explicit Comm(MPI_Comm comm = MPI_COMM_WORLD);

  [[nodiscard]] MPI_Comm get() const { return comm_; }
  [[nodiscard]] int rank() const { return rank_; }
  [[nodiscard]] int size() const { return size_; }
  [[nodiscard]] bool root() const { return rank_ == 0; }

  /// This rank's run of `total` items.
  [[nodiscard]] Range share(Index total) const { return throng::share(total, rank_, size_); }

  /// The ranks of the same `color`, in their present order. Freed with its last copy.
  [[nodiscard]] Comm split(int color) const;

  void sum(std::span<double> values) const;
  /// A NaN on any rank gives infinity, so that it cannot hide.
  void max(std::span<double> values) const;
  [[nodiscard]] double sum(double value) const;
  [[nodiscard]] double max(double value) const;
  [[nodiscard]] bool any(bool value) const;

  /// Every rank's values, joined in rank order.
  [[nodiscard]] std::vector<double> gather(std::span<const double> values) const;
  /// Every rank's rows, stacked in rank order.
  [[nodiscard]] Matrix gather(ConstMatrixView rows) const;

  [[nodiscard]] std::string broadcast(std::string text, int from = 0) const;
  /// The text of the lowest rank whose text is not empty.
  [[nodiscard]] std::string first(const std::string& text) const;

  /// Runs `work`, which must not communicate. If it throws on any rank, every rank throws the
  /// error of the lowest such rank.
  void agree(const std::function<void()>& work) const;

 private:
  MPI_Comm comm_;
  int rank_ = 0;
  int size_ = 1;
  std::shared_ptr<MPI_Comm> owner_;
};

}  // namespace throng
