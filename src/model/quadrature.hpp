/// Integrals of known functions, to rounding where they are smooth.
///
/// A product of functions of separate axes is integrated factor by factor. One axis takes adaptive
/// Gauss panels; a few take a tensor rule, refined until it settles; many take Sobol points.
#pragma once

#include "sampling.hpp"

namespace throng {

struct Integral {
  double value = 0;
  double magnitude = 0;  ///< The integral of |f|.
  double error = 0;      ///< Absolute, and estimated.

  [[nodiscard]] double relative_error() const { return magnitude > 0 ? error / magnitude : 0; }
};

/// The integral over the axes in `over`, which include all that f depends on. If it is `one_of`
/// many, it takes only its share of the work.
Integral integrate(const Expr& f, AxisSet over, const Domain& domain, Ledger& ledger,
                   int one_of = 1);

}  // namespace throng
