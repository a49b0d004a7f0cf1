/// The inverse of the Jacobian with its coefficients averaged over space, which keeps the modes of
/// space apart: waves, and between walls the WallModes.
///
/// The block of the smoothest mode also has the constraints as rows and the constants as columns.
/// The others are kept for as long as the averages hardly move.
#pragma once

#include "blocks.hpp"
#include "scales.hpp"
#include "wall_modes.hpp"

namespace throng::tensor {

class AveragedInverse {
 public:
  /// `system` suits WallModes, and outlives the object.
  explicit AveragedInverse(const Equations& system);

  /// Follows the last linearisation.
  void update(const Magnitudes& scales);
  /// Collective. Leaves the profiles of `step` as they are.
  void apply(std::span<const double> f, std::span<double> step);

 private:
  [[nodiscard]] bool outdated() const;
  /// For this rank's first `modes` modes.
  [[nodiscard]] std::vector<BlockTerm> terms(Index modes) const;
  void add_term(const Rows& rows, const Rows::Coefficient& c, const Symbol& part, Index modes,
                std::vector<BlockTerm>& terms) const;
  void invert_smoothest();
  void solve_smoothest(std::span<const std::span<const double>> from, std::span<const double> tail,
                       std::span<const std::span<double>> to, std::span<double> constants) const;

  const Equations& system_;
  const VectorLayout& layout_;
  WallModes walls_;
  Index modes_;  ///< On this rank.
  Blocks blocks_;
  Magnitudes scales_;
  std::vector<std::vector<double>> factored_means_;
  Matrix smoothest_;  ///< On the root, if it has a block of its own.
  std::vector<int> laws_;
};

}  // namespace throng::tensor
