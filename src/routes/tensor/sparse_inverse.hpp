/// An inverse of the DifferenceMatrix. On a small grid it is LU, which every rank holds. On a large
/// one, each rank factors its own box with a layer of its neighbours', incompletely if the grid has
/// three axes or more. The points go in the order of time, so even incomplete factors sweep the
/// density forward through all of it, and the value backward.
#pragma once

#include "differences.hpp"

namespace throng::tensor {

/// Every function is collective. PETSc's options reach it with the prefix fft_, as in -fft_pc_type.
class SparseInverse {
 public:
  /// `system` outlives the object.
  explicit SparseInverse(Equations& system);

  /// Whether a grid with these counts gets complete factors of the whole matrix.
  static bool exact(std::span<const int> counts, int fields);
  /// Bytes on the largest rank.
  static double memory(std::span<const int> counts, int fields, double own_points);

  /// Follows the last linearisation; see DifferenceMatrix. False if the factors broke down.
  [[nodiscard]] bool update(const Magnitudes& scales, double shift);
  /// Leaves the tail of `step` as it is.
  void apply(std::span<const double> f, std::span<double> step);

 private:
  Equations& system_;
  DifferenceMatrix matrix_;
  Handle<PC, PCDestroy> factors_;
  VecHandle from_, to_;
  std::vector<double> sizes_;
  std::vector<double> values_;
};

}  // namespace throng::tensor
