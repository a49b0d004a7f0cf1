#include "probe.hpp"

namespace throng::tensor {

Probed probe(KSP gmres, VecHandle v, int most_iterations) {
  constexpr double first_reduction = 1e-3;
  constexpr double first_survival = 0.02;  // Less is what any well-conditioned solve leaves.
  constexpr double later_survival = 0.3;
  constexpr double runaway = 1e3;
  constexpr int most_passes = 10;
  Mat jacobian = nullptr;
  THRONG_PETSC(KSPGetOperators(gmres, &jacobian, nullptr));
  const VecHandle image = clone(v);
  VecHandle left = clone(v);
  Probed result;
  int pass = 0;
  for (; pass < most_passes; ++pass) {
    double length = 0;
    KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
    THRONG_PETSC(VecNormalize(v, nullptr));
    THRONG_PETSC(MatMult(jacobian, v, image));
    THRONG_PETSC(KSPSetTolerances(gmres, pass == 0 ? first_reduction : probe_reduction, 0,
                                  PETSC_DEFAULT, most_iterations));
    THRONG_PETSC(quietly([&] { return KSPSolve(gmres, image, left); }));
    THRONG_PETSC(KSPGetConvergedReason(gmres, &reason));
    THRONG_PETSC(VecAYPX(left, -1, v));
    THRONG_PETSC(VecNorm(left, NORM_2, &length));
    const bool survives = length > (pass == 0 ? first_survival : later_survival);
    result.solved = reason > 0;
    result.ran_away = !result.solved && !(length < runaway);
    if (!survives) break;
    std::swap(v, left);
    if (!result.solved && pass > 0) break;
  }
  if (pass > 0) result.survivor = std::move(v);
  return result;
}

}  // namespace throng::tensor
