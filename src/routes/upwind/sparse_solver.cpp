#include "chain.hpp"
#include "throng/linalg/sparse_rows.hpp"

namespace throng::upwind {
namespace {

/// Up to these many unknowns, in 2 and in more directions, a solve with LU factors is quicker than
/// a cycle of multigrid.
constexpr Index most_rough_rows_for_lu = 5000;
constexpr Index most_solid_rows_for_lu = 2000;
/// Up to these many, factors that every rank holds are quicker than shared ones.
constexpr Index most_repeated_chain = 40'000;

constexpr double chain_tolerance = 1e-6;
/// A preconditioner from an earlier chain is kept until a solve takes more iterations than this.
constexpr int most_stale_iterations = 10;
constexpr int most_chain_iterations = 300;

void use_multigrid(PC inverse, [[maybe_unused]] bool solid) {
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

/// The matrix is that of M's rows over their diagonal, so that the residual of each node counts
/// alike on a graded mesh.
class SparseChainSolver final : public ChainSolver {
 public:
  SparseChainSolver(const Mesh& mesh, bool transposed, bool rough)
      : mesh_(mesh), transposed_(transposed), rough_(rough) {}

  void factor(const Chain& chain, double shift) override {
    if (mesh_.idle()) return;
    diagonal_ = chain.diagonal();
    for (double& entry : diagonal_) entry += shift;
    const SparseRows rows = rows_of(chain);
    const bool first = matrix_ == nullptr;
    if (first) {
      matrix_ = rows.matrix(mesh_.team(), rows.rows());
    } else {
      rows.refill(matrix_);
    }
    if (transposed_)
      THRONG_PETSC(
          MatTranspose(matrix_, first ? MAT_INITIAL_MATRIX : MAT_REUSE_MATRIX, transpose_.out()));
    if (first) create_solver(chain.states);
    stale_ = !first && !rough_;
    THRONG_PETSC(KSPSetReusePreconditioner(solver_, stale_ ? PETSC_TRUE : PETSC_FALSE));
  }

  void solve(std::span<double> b) override {
    if (mesh_.idle()) return;
    std::vector<double> given(b.begin(), b.end());
    for (std::size_t i = 0; i < b.size() && !transposed_; ++i) given[i] /= diagonal_[i];
    {
      const Lend from(from_, given.data());
      const Lend to(to_, b.data());
      if (!stale_ || !attempt(most_stale_iterations)) {
        THRONG_PETSC(KSPSetReusePreconditioner(solver_, PETSC_FALSE));
        stale_ = false;
        attempt(most_chain_iterations);
      }
    }
    for (std::size_t i = 0; i < b.size() && transposed_; ++i) b[i] /= diagonal_[i];
  }

 private:
  bool attempt(int iterations) {
    KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
    THRONG_PETSC(KSPSetTolerances(solver_, chain_tolerance, 0, PETSC_DEFAULT, iterations));
    THRONG_PETSC(KSPSolve(solver_, from_, to_));
    THRONG_PETSC(KSPGetConvergedReason(solver_, &reason));
    return reason > 0;
  }

  /// The number of an entry of a padded array in the whole matrix.
  [[nodiscard]] Index column(Index node, Index state, Index states) const {
    const Index width = mesh_.row_size();
    if (node < mesh_.size())
      return mesh_.rows().begin * width * states + state * mesh_.size() + node;
    const int side = node < mesh_.size() + width ? 0 : 1;
    const Range other = mesh_.rows_of(mesh_.neighbour(side));
    const Index row = side == 0 ? other.size() - 1 : 0;
    return (other.begin * states + state * other.size() + row) * width + node % width;
  }

  [[nodiscard]] SparseRows rows_of(const Chain& chain) const {
    const Index n = mesh_.size();
    SparseRows rows;
    std::vector<Index> columns;
    std::vector<double> values;
    for (int s = 0; s < chain.states; ++s) {
      for (Index i = 0; i < n; ++i) {
        columns = {column(i, s, chain.states)};
        values = {1};
        const auto add = [&](Index node, int state, double rate) {
          columns.push_back(column(node, state, chain.states));
          values.push_back(-rate / diagonal_[s * n + i]);
        };
        for (Index c = 0; c < chain.moves.columns(); ++c) {
          const Index next = mesh_.directions()[c / 2].next[c % 2][i];
          if (next != mesh_.outside()) add(next, s, chain.moves(s * n + i, c));
        }
        for (Index l = 0; l < std::ssize(chain.links); ++l) {
          if (chain.links[l].from == s) add(i, chain.links[l].to, chain.switches(i, l));
        }
        rows.append(columns, {values.data(), std::ssize(values), 1, std::ssize(values)});
      }
    }
    return rows;
  }

  void create_solver(int states) {
    const Comm& team = mesh_.team();
    from_ = shell_vector(team, std::ssize(diagonal_));
    to_ = shell_vector(team, std::ssize(diagonal_));
    Mat matrix = transposed_ ? transpose_ : matrix_;
    PC inverse = nullptr;
    THRONG_PETSC(KSPCreate(team.get(), solver_.out()));
    THRONG_PETSC(KSPSetOperators(solver_, matrix, matrix));
    THRONG_PETSC(KSPSetType(solver_, rough_ ? KSPPREONLY : KSPFGMRES));
    THRONG_PETSC(KSPGetPC(solver_, &inverse));
    const Index rows = mesh_.total() * states;
    const bool solid = mesh_.dimension() > 2;
    if (solid ? rows > most_solid_rows_for_lu : rough_ && rows > most_rough_rows_for_lu) {
      use_multigrid(inverse, solid);
    } else if (team.size() > 1 && (rows <= most_repeated_chain || sparse_solver() == nullptr)) {
      THRONG_PETSC(PCSetType(inverse, PCREDUNDANT));
    } else {
      THRONG_PETSC(PCSetType(inverse, PCLU));
      if (team.size() > 1) THRONG_PETSC(PCFactorSetMatSolverType(inverse, sparse_solver()));
    }
    THRONG_PETSC(KSPSetOptionsPrefix(solver_, "fd_"));
    THRONG_PETSC(KSPSetFromOptions(solver_));
  }

  const Mesh& mesh_;
  bool transposed_;
  bool rough_;
  bool stale_ = false;
  std::vector<double> diagonal_;
  MatHandle matrix_, transpose_;
  VecHandle from_, to_;
  Handle<KSP, KSPDestroy> solver_;
};

}  // namespace

std::unique_ptr<ChainSolver> make_sparse_solver(const Mesh& mesh, bool transposed, bool rough) {
  return std::make_unique<SparseChainSolver>(mesh, transposed, rough);
}

}  // namespace throng::upwind
