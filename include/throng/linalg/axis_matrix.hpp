/// A matrix that acts along one axis of a tensor, on one rank.
#pragma once

#include <vector>

#include "throng/parallel/exchange.hpp"

namespace throng {

/// A row-major tensor, seen from one of its axes.
struct Fibres {
  Index outer = 1;  ///< The entries along all the axes before it.
  Index inner = 1;  ///< And after it.

  Fibres(Index before, Index after) : outer(before), inner(after) {}
  Fibres(std::span<const Range> extent, int axis)
      : outer(volume(extent.first(axis))), inner(volume(extent.subspan(axis + 1))) {}
};

/// It is zero outside some dense pieces, which between them hold every row once.
struct AxisMatrix {
  struct Piece {
    Index row = 0;
    Index column = 0;
    Matrix entries;
  };

  Index rows = 0;
  Index columns = 0;
  std::vector<Piece> pieces;

  AxisMatrix() = default;
  explicit AxisMatrix(Matrix entries) { append(0, std::move(entries)); }

  /// Adds rows at the end.
  void append(Index column, Matrix entries);
  [[nodiscard]] Matrix dense() const;

  /// to = factor A from, or to += that. The arrays do not overlap.
  void apply(Fibres lines, const double* from, double* to, double factor = 1,
             bool add = false) const;
};

}  // namespace throng
