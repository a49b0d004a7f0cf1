/// The inverse of the AveragedJacobian, wave by wave, with no communication.
///
/// With time a block is large, so waves with the same block share its inverse, which is real
/// unless there is a mean drift, and is kept for as long as the averages hardly move.
#pragma once

#include <span>
#include <vector>

#include "averaged.hpp"
#include "throng/linalg/packed_matrix.hpp"

namespace throng::fft {

class Preconditioner {
 public:
  explicit Preconditioner(const Layout& layout) : layout_(layout) {}

  /// Follows the last linearisation of the groups.
  void update(std::span<const Rows> groups, const Scales& scales);

  /// The step for the residual f, with each unknown divided by its size. The dummy constants are
  /// left out, so whatever they would absorb of f is ignored.
  void apply(std::span<const Complex> f, std::span<Complex> step) const;

 private:
  struct SharedBlock {
    PackedMatrix inverse;  ///< The real part, above the imaginary part if there is one.
    std::vector<Index> waves;
  };

  [[nodiscard]] bool outdated(std::span<const Rows> groups) const;
  void invert_each(const AveragedJacobian& averaged);
  void invert_shared(const AveragedJacobian& averaged);
  void apply_each(std::span<const Complex> f, std::span<Complex> step) const;
  void apply_shared(std::span<const Complex> f, std::span<Complex> step) const;
  void apply_zero(std::span<const Complex> f, std::span<Complex> step) const;

  Layout layout_;
  Scales scales_;           ///< The present ones.
  Scales inverted_scales_;  ///< Those of the inverses, apart from that of k = 0.
  std::vector<std::vector<double>> inverted_means_;
  std::vector<Complex> inverses_;  ///< Without time: each entry of the inverse, for every wave.
  std::vector<SharedBlock> shared_;
  Matrix zero_inverse_;
  std::vector<int> laws_;
};

}  // namespace throng::fft
