/// The nonlocal terms of a game, from values at the nodes of one slice.
#pragma once

#include "scene.hpp"
#include "throng/linalg/fft.hpp"
#include "throng/parallel/petsc.hpp"

namespace throng::upwind {

/// A convolution, by FFT. Between walls the cells are even, and the grid is padded with zeros.
///
/// inv_helmholtz becomes the inverse of 1 minus the five-point Laplacian, whose symbol is
/// 1 / (1 + sum_a (2 sin(pi k[a] / n[a]) / h[a])^2). Any other multiplier keeps its own.
class Smoother {
 public:
  /// Collective. The mesh outlives it.
  Smoother(const Mesh& mesh, const Multiplier& multiplier);

  /// Collective, in place.
  void apply(std::span<double> values);

 private:
  void transform_kernel(const Expr& kernel);

  const Mesh& mesh_;
  std::vector<int> counts_;
  Fft fft_;
  Shuffle shuffle_;  ///< Between the FFT's boxes and the mesh's rows.
  std::vector<Complex> symbol_;
  bool confined_;
};

/// What a reduction does along space.
class Reducer {
 public:
  /// Collective. The arguments outlive it.
  Reducer(const Scene& scene, const Reduction& reduction);

  /// Collective. At each node, or one number if no axis of space remains.
  [[nodiscard]] std::vector<double> evaluate();
  /// If that was a number: the same of the argument's magnitude.
  [[nodiscard]] double magnitude() const { return magnitude_; }
  /// The weight of each slice, if it integrates along time or holds it; or else nothing.
  [[nodiscard]] std::span<const double> time_weights() const { return time_weights_; }

 private:
  const Scene& scene_;
  Term argument_;
  std::unique_ptr<Smoother> smoother_;
  std::vector<double> weights_, time_weights_;
  std::vector<Index> targets_;  ///< For each node, the number of its place along what remains.
  Index places_ = 1;
  bool spans_ranks_ = true;
  bool uniform_;
  double magnitude_ = 0;
};

}  // namespace throng::upwind
