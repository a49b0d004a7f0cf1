/// The rightmost eigenvalues of a map whose others gather at zero, by Arnoldi's method.
#pragma once

#include <complex>
#include <optional>
#include <vector>

#include "throng/parallel/petsc.hpp"

namespace throng {

struct Eigenpair {
  std::complex<double> value;
  VecHandle vector;  ///< Its real part, on the side of the start.
};

/// Collective. Those whose real part exceeds `above`, the rightmost first, each to this relative
/// `accuracy` if a few dozen products allow. A multiple eigenvalue may be listed only once.
/// Nothing, if a product is not finite.
std::optional<std::vector<Eigenpair>> rightmost_eigenpairs(const LinearMap& map, Vec start,
                                                           double above, double accuracy);

}  // namespace throng
