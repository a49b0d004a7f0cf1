/// An approximate inverse of one convection-diffusion matrix L on the mesh: sparse LU if the mesh
/// is small, and else one cycle of algebraic multigrid.
#pragma once

#include <petscksp.h>

#include "mesh.hpp"

namespace throng::upwind {

/// Every function is collective. PETSc's options reach it with the prefix fd_, as in -fd_pc_type.
class BlockSolver {
 public:
  /// A `bordered` L is singular, and comes with a constant and a condition on the mean.
  BlockSolver(const Mesh& mesh, bool bordered);

  /// `weights` has a row for each point and a column for each slot of the stencil.
  void update(Matrix weights);

  /// L z = r.
  void solve(std::span<const double> r, std::span<double> z) const;

  /// L z - c = r and mean(z) = `mean`. Returns c.
  double solve_bordered(std::span<const double> r, double mean, std::span<double> z) const;

 private:
  const Mesh& mesh_;
  bool bordered_;
  MatHandle matrix_;
  Handle<PC, PCDestroy> inverse_;
  VecHandle from_;
  VecHandle to_;
  std::vector<double> response_;  ///< The solution for r = 1.
  double mean_response_ = 0;
};

}  // namespace throng::upwind
