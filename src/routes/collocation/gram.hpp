/// The Gram matrix of functionals under the GP prior, J (Theta + eta R) J^T, tile by tile.
///
/// R scales each operator's nugget by its variance over that of the value. No rank ever holds
/// Theta, and each computes only the tiles that it owns.
#pragma once

#include "throng/linalg/symmetric_matrix.hpp"
#include "throng/space/kernel.hpp"

namespace throng {

struct FieldKernel {
  int field;
  const Kernel* kernel;
  double variance;
  double nugget;
};

/// Overwrites a diagonal block of `matrix`, from row `first`. Its rows run over the sets, then
/// their points, then the rows at a point. Every rank passes all the sets. Constants are
/// independent, with the given variances.
void assemble_gram(std::span<const FieldKernel> kernels, std::span<const double> constant_variances,
                   std::span<const FunctionalSet> sets, Index first, SymmetricMatrix& matrix);

}  // namespace throng
