/// Inverse iteration by GMRES: what it leaves of v, when it solves J y = J v roughly, is what J
/// hardly sees.
#pragma once

#include <optional>

#include "throng/parallel/petsc.hpp"

namespace throng::tensor {

/// Each pass lowers its residual by this factor.
inline constexpr double probe_reduction = 0.03;

struct Probed {
  std::optional<VecHandle> survivor;  ///< Nothing, if J sees all of v well.
  bool solved = true;                 ///< Whether GMRES reached its goal in the last pass.
  bool ran_away = false;  ///< Whether it did not, and y grew as only a singular J lets it.
};

/// Collective. `gmres` has J and its preconditioner.
Probed probe(KSP gmres, VecHandle v, int most_iterations);

}  // namespace throng::tensor
