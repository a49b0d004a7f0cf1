/// The convolutions of a nonlocal coupling, applied on the grid by FFT.
///
/// inv_helmholtz becomes the inverse of 1 minus the five-point Laplacian, which the FFT gives
/// exactly: its symbol is 1 / (1 + sum_a (2 sin(pi k[a] / n[a]) / h[a])^2). Any other multiplier
/// keeps its own symbol.
#pragma once

#include "mesh.hpp"
#include "throng/expr/operator.hpp"
#include "throng/linalg/fft.hpp"

namespace throng::upwind {

class Smoother {
 public:
  /// Collective.
  Smoother(const Mesh& mesh, const Filter& filter);

  /// Collective.
  void apply(std::span<const double> from, std::span<double> to);

 private:
  Fft fft_;
  Shuffle shuffle_;  ///< Between the FFT's slabs and the mesh's boxes.
  std::vector<Complex> symbol_;
};

}  // namespace throng::upwind
