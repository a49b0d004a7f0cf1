/// A dense symmetric matrix, dealt in square tiles over a grid of ranks, and its Cholesky factor.
///
/// PETSc dense matrices hold the tiles and ScaLAPACK factors them. Only the lower triangle counts,
/// or is resident.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "throng/parallel/comm.hpp"

namespace throng {

class SymmetricMatrix {
 public:
  struct Tile {
    Range rows;
    Range columns;
    MatrixView values;
  };

  /// Collective. The matrix starts as zero.
  SymmetricMatrix(const Comm& comm, Index order);
  SymmetricMatrix(SymmetricMatrix&&) noexcept;
  SymmetricMatrix& operator=(SymmetricMatrix&&) noexcept;
  ~SymmetricMatrix();

  /// Every tile size divides this, so a diagonal block may begin at any multiple of it.
  static constexpr Index alignment = 256;

  /// Bytes that the largest rank needs for a matrix of this order.
  static double memory(Index order, int ranks);

  /// Whether every rank's entries can be numbered in 32 bits, as ScaLAPACK does.
  static bool addressable(Index order, int ranks);

  [[nodiscard]] Index order() const;

  /// This rank's tiles on and below the diagonal, column by column. Matrices of the same order on
  /// the same ranks have the same tiles.
  [[nodiscard]] std::vector<Tile> tiles();

  /// Collective. Replaces a diagonal block by its Cholesky factor. False on every rank if the block
  /// is not positive definite, and then it must be filled again.
  [[nodiscard]] bool factor(Range block);
  [[nodiscard]] bool factor() { return factor({0, order()}); }

  /// Collective. Replaces a factored diagonal block by the inverse of what was factored.
  void invert(Range block);

  /// Collective, after factor(). Overwrites b, which every rank holds whole, with A^-1 b.
  void solve(std::span<double> b) const;

  /// Collective. A x, where every rank holds x and the result whole.
  [[nodiscard]] std::vector<double> multiply(std::span<const double> x) const;

 private:
  struct Storage;
  std::unique_ptr<Storage> storage_;
};

}  // namespace throng
