#include "block_solver.hpp"

#include <cmath>

namespace throng::upwind {
namespace {

/// Up to these many points, in 1 or 2 and in 3 directions, a solve with LU factors that every rank
/// holds is quicker than a cycle of multigrid.
constexpr Index most_points_for_lu = 5000;
constexpr Index most_points_for_lu_in_3d = 500;

void choose_method(const Mesh& mesh, PC inverse) {
  const bool solid = mesh.directions().size() == 3;
  if (mesh.total() <= (solid ? most_points_for_lu_in_3d : most_points_for_lu)) {
    THRONG_PETSC(PCSetType(inverse, PCREDUNDANT));
    return;
  }
#ifdef PETSC_HAVE_HYPRE
  THRONG_PETSC(PCSetType(inverse, PCHYPRE));
  THRONG_PETSC(PCHYPRESetType(inverse, "boomeramg"));
  if (!solid) return;
  // The default coarsening fills in too much in three directions. Only options can change it.
  Handle<PetscOptions, PetscOptionsDestroy> options;
  THRONG_PETSC(PetscOptionsCreate(options.out()));
  THRONG_PETSC(PetscOptionsInsertString(options,
                                        "-pc_hypre_boomeramg_coarsen_type HMIS "
                                        "-pc_hypre_boomeramg_interp_type ext+i "
                                        "-pc_hypre_boomeramg_P_max 4"));
  THRONG_PETSC(PetscOptionsPush(options));
  const PetscErrorCode code = PCSetFromOptions(inverse);
  THRONG_PETSC(PetscOptionsPop());
  check_petsc(code, "PCSetFromOptions");
#else
  THRONG_PETSC(PCSetType(inverse, PCGAMG));
#endif
}

}  // namespace

BlockSolver::BlockSolver(const Mesh& mesh, bool bordered) : mesh_(mesh), bordered_(bordered) {
  if (mesh.idle()) return;
  matrix_ = mesh.create_matrix();
  from_ = shell_vector(mesh.team(), mesh.size());
  to_ = shell_vector(mesh.team(), mesh.size());
  THRONG_PETSC(PCCreate(mesh.team().get(), inverse_.out()));
  THRONG_PETSC(PCSetOperators(inverse_, matrix_, matrix_));
  choose_method(mesh, inverse_);
  THRONG_PETSC(PCSetOptionsPrefix(inverse_, "fd_"));
  THRONG_PETSC(PCSetFromOptions(inverse_));
}

void BlockSolver::update(Matrix weights) {
  if (bordered_) {
    // A slight shift makes L invertible. What it gets wrong lies along the null vector, and the
    // border takes that out again.
    double largest = 0;
    for (const double w : weights.column(Stencil::centre)) largest = std::max(largest, std::abs(w));
    largest = mesh_.comm().max(largest);
    for (double& w : weights.column(Stencil::centre)) w += largest > 0 ? 1e-9 * largest : 1;
  }
  if (!mesh_.idle()) {
    mesh_.set_matrix(matrix_, weights);
    THRONG_PETSC(PCSetUp(inverse_));
  }
  if (!bordered_) return;
  response_.resize(mesh_.size());
  solve(std::vector<double>(mesh_.size(), 1.0), response_);
  mean_response_ = mesh_.mean(response_);
}

void BlockSolver::solve(std::span<const double> r, std::span<double> z) const {
  if (mesh_.idle()) return;
  const Lend from(from_, r.data());
  const Lend to(to_, z.data());
  THRONG_PETSC(PCApply(inverse_, from, to));
}

double BlockSolver::solve_bordered(std::span<const double> r, double mean,
                                   std::span<double> z) const {
  solve(r, z);
  const double constant = (mean - mesh_.mean(z)) / mean_response_;
  for (std::size_t i = 0; i < z.size(); ++i) z[i] += constant * response_[i];
  return constant;
}

}  // namespace throng::upwind
