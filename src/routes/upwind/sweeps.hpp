/// The preconditioner: one round of block Gauss-Seidel on the Jacobian.
///
/// It solves for u backward in time with m held, then for m forward in time, then for the hidden
/// unknowns. Only the effect of m on u is left to GMRES, and that is of lower order than the
/// Laplacian, so the iteration count does not grow as the grid is refined.
#pragma once

#include <map>

#include "block_solver.hpp"
#include "differences.hpp"

namespace throng::upwind {

/// Every function is collective.
class Sweeps {
 public:
  explicit Sweeps(Differences& system);

  /// After Differences::linearize().
  void update();

  /// z = P^-1 r.
  void apply(Vec r, Vec z);

 private:
  /// The constant that goes with the condition on a field's mean, if there is one.
  [[nodiscard]] std::optional<int> border(int field) const;
  [[nodiscard]] bool pointwise(int field, int slice) const;
  void solve(int field, int slice, const ConstState& r, State<double>& known, State<double>& z);

  Differences& system_;
  /// Runs of slices that share a solver: setting one up costs as much as many solves with it.
  std::vector<Range> runs_;
  std::map<int, std::vector<BlockSolver>> solvers_;  ///< For u and m, and each run.
  std::vector<double> constant_diagonal_;
  VecHandle diagonal_;
  VecHandle known_;
};

}  // namespace throng::upwind
