/// Moves a tensor from one way of spreading it over ranks to another.
#pragma once

#include <span>
#include <vector>

#include "throng/parallel/comm.hpp"

namespace throng {

/// A box of a tensor: a run of indices along each axis.
using Extent = std::vector<Range>;

/// The entries in a box, or in a run of its axes.
Index volume(std::span<const Range> extent);
Extent whole_extent(std::span<const Index> shape);

/// A box as it lies in an array.
struct Block {
  Extent extent;
  std::vector<Index> strides;
  Index offset = 0;

  /// Row-major and without gaps.
  static Block dense(Extent extent, Index offset = 0);
  /// The same entries, where axis a has become axis `places[a]`.
  [[nodiscard]] Block renumbered(std::span<const int> places) const;
};

/// The boxes that make up a run of a row-major tensor.
std::vector<Block> blocks_of_run(std::span<const Index> shape, Range run);

/// A rank hears only from those that have something that it wants.
class Exchange {
 public:
  /// Collective. No two ranks have the same entry.
  Exchange(const Comm& comm, std::span<const Block> have, std::span<const Block> want);

  /// Collective. The arrays do not overlap.
  void forward(std::span<const double> from, std::span<double> to) const;
  /// Collective. The way back, if no two ranks want the same entry.
  void backward(std::span<const double> from, std::span<double> to) const;

 private:
  struct Message {
    int rank = 0;
    Index size = 0;
    std::vector<Block> pieces;
  };

  void run(std::span<const Message> sent, std::span<const Message> received, const double* from,
           double* to) const;

  Comm comm_;
  std::vector<Message> sent_;
  std::vector<Message> received_;
  mutable std::vector<double> buffer_;
};

}  // namespace throng
