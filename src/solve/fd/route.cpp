/// Newton's method on the upwind scheme: GMRES on the exact Jacobian, preconditioned by sweeps.
#include <cmath>
#include <limits>

#include "sweeps.hpp"
#include "throng/base/error.hpp"
#include "throng/solve/fd_route.hpp"
#include "throng/solve/newton.hpp"
#include "throng/space/series.hpp"
#include "transfer.hpp"
#include "upwind.hpp"

namespace throng {
namespace {

constexpr int krylov_vectors = 60;
constexpr int most_krylov_iterations = 600;
constexpr double krylov_tolerance = 1e-3;

/// The preconditioner is kept until the steps since it was made add up to this relative change.
constexpr double stale_change = 0.1;

/// An axis of fewer cells is not halved for the first guess.
constexpr int fewest_cells_to_halve = 24;

/// Keeps exceptions from crossing PETSc's frames.
template <class Work>
PetscErrorCode guard(const Work& work) noexcept {
  try {
    work();
    return 0;
  } catch (const std::bad_alloc&) {
    return PETSC_ERR_MEM;
  } catch (...) {
    return PETSC_ERR_LIB;
  }
}

class FdRoute final : public Route {
 public:
  FdRoute(Context context, const Problem& problem, std::span<const int> cells)
      : context_(std::move(context)),
        cells_(cells.begin(), cells.end()),
        scheme_(context_.comm, problem, cells),
        sweeps_(scheme_),
        work_(create_vector(context_.comm, scheme_.local_size())) {
    const auto multiply = +[](Mat a, Vec y, Vec product) -> PetscErrorCode {
      fd::Scheme* scheme = nullptr;
      PetscCall(MatShellGetContext(a, &scheme));
      return guard([&] { scheme->multiply(y, product); });
    };
    const auto size = static_cast<PetscInt>(scheme_.local_size());
    THRONG_PETSC(MatCreateShell(context_.comm.get(), size, size, PETSC_DETERMINE, PETSC_DETERMINE,
                                &scheme_, jacobian_.out()));
    THRONG_PETSC(
        MatShellSetOperation(jacobian_, MATOP_MULT, reinterpret_cast<void (*)()>(multiply)));
  }

  [[nodiscard]] Index points() const override { return scheme_.mesh().total() * scheme_.slices(); }

  [[nodiscard]] Index unknowns() const override {
    return points() * scheme_.fields() + scheme_.constants();
  }

  /// A mere guess is first improved on a grid half as fine, where Newton's early steps are cheap.
  [[nodiscard]] VecHandle start(const Solution& from) override {
    drift_ = stale_change;
    const bool solved = dynamic_cast<const Series*>(from.fields[0].field.get()) != nullptr;
    const std::optional<Solution> better = solved ? std::nullopt : solve_coarser(from);
    const auto timer = context_.profile.time(Phase::setup);
    return fd::sample_state(scheme_, better ? *better : from);
  }

  void set_stage(const Stage& stage) override {
    stage_ = stage;
    drift_ = stale_change;
    scheme_.set_extra_viscosity(stage.extra_viscosity);
  }

  [[nodiscard]] Mat jacobian() override { return jacobian_; }

  void configure(KSP ksp) override {
    const auto apply = [](PC shell, Vec r, Vec z) -> PetscErrorCode {
      FdRoute* self = nullptr;
      PetscCall(PCShellGetContext(shell, &self));
      return guard([&] { self->precondition(r, z); });
    };
    PC pc = nullptr;
    THRONG_PETSC(KSPSetType(ksp, KSPGMRES));
    THRONG_PETSC(KSPGMRESSetRestart(ksp, krylov_vectors));
    THRONG_PETSC(KSPSetTolerances(ksp, krylov_tolerance, 0, PETSC_DEFAULT, most_krylov_iterations));
    THRONG_PETSC(KSPGetPC(ksp, &pc));
    THRONG_PETSC(PCSetType(pc, PCSHELL));
    THRONG_PETSC(PCShellSetName(pc, "sweeps of u backward and m forward"));
    THRONG_PETSC(PCShellSetContext(pc, this));
    THRONG_PETSC(PCShellSetApply(pc, apply));
  }

  void function(Vec x, Vec f) override {
    const auto timer = context_.profile.time(Phase::residual);
    scheme_.residual(x, f);
  }

  void linearize(Vec x) override {
    {
      const auto timer = context_.profile.time(Phase::residual);
      scheme_.linearize(x);
    }
    renewed_ = !(drift_ < stale_change);
    if (renewed_ == false) return;
    const auto timer = context_.profile.time(Phase::factorisation);
    sweeps_.update();
    drift_ = 0;
  }

  /// The norm that GMRES lowers. It has the units of the fields, whatever those of the equations.
  [[nodiscard]] double merit(Vec x, Vec f) override {
    double norm = 0;
    THRONG_PETSC(VecNorm(f, NORM_2, &norm));
    if (!std::isfinite(norm)) return norm;
    if (!renewed_.has_value()) linearize(x);
    precondition(f, work_);
    THRONG_PETSC(VecNorm(work_, NORM_2, &norm));
    return norm / std::sqrt(unknowns());
  }

  [[nodiscard]] bool merit_moves() const override { return renewed_.value_or(true); }

  [[nodiscard]] double change(Vec x, Vec y) override {
    const Reading state_entries(x);
    const Reading step_entries(y);
    const fd::ConstState state = scheme_.open(state_entries);
    const fd::ConstState step = scheme_.open(step_entries);
    // u may vanish everywhere. The viscosity has its units, if H is |p|^2.
    const double least_value = 1e-4 * (scheme_.problem().viscosity + stage_.extra_viscosity);
    std::array<double, 4> largest{least_value, 0, 0, 0};  // The sizes of u and m; their changes.
    for (const int f : {Game::value, Game::density}) {
      for (int k = 0; k < scheme_.slices(); ++k) {
        const std::span<const double> old = state(f, k);
        const std::span<const double> less = step(f, k);
        for (std::size_t i = 0; i < old.size(); ++i) {
          largest[f] = std::max({largest[f], std::abs(old[i]), std::abs(old[i] - less[i])});
          if (!(std::abs(less[i]) <= largest[2 + f])) {
            largest[2 + f] = std::isnan(less[i]) ? HUGE_VAL : std::abs(less[i]);
          }
        }
      }
    }
    context_.comm.max(largest);
    if (!std::isfinite(largest[2] + largest[3])) return HUGE_VAL;
    constexpr double tiny = std::numeric_limits<double>::min();
    const double result =
        std::max(largest[2] / (largest[0] + tiny), largest[3] / (largest[1] + tiny));
    drift_ += result;
    return result;
  }

  [[nodiscard]] std::string blame(Vec x) override { return scheme_.blame(x); }

  [[nodiscard]] Solution solution(Vec x) override { return fd::interpolate_state(scheme_, x); }

 private:
  void precondition(Vec r, Vec z) {
    const auto timer = context_.profile.time(Phase::step);
    sweeps_.apply(r, z);
  }

  /// Nothing if the grid is coarse already, or if Newton's method fails on the coarser one.
  std::optional<Solution> solve_coarser(const Solution& from) {
    std::vector<int> cells = cells_;
    for (int& count : cells) count = count < fewest_cells_to_halve ? count : (count + 1) / 2;
    if (cells == cells_) return std::nullopt;
    const std::unique_ptr<Route> coarse = make_fd_route(context_, scheme_.problem(), cells);
    coarse->set_stage(stage_);
    const VecHandle x = coarse->start(from);
    const NewtonResult result = newton(context_.comm, *coarse, x, {.tolerance = 1e-2},
                                       [](const NewtonStep&, Vec) { return true; });
    if (result.reason != NewtonResult::Reason::converged) return std::nullopt;
    return coarse->solution(x);
  }

  Context context_;
  std::vector<int> cells_;
  fd::Scheme scheme_;
  fd::Sweeps sweeps_;
  VecHandle work_;
  MatHandle jacobian_;
  Stage stage_;
  double drift_ = stale_change;  ///< The change since the preconditioner was made.
  std::optional<bool> renewed_;  ///< Whether the last linearisation, if any, made it anew.
};

}  // namespace

std::optional<std::string> fd_obstacle(const Problem& problem) {
  const Domain& domain = problem.domain;
  if (!problem.game) return "it needs a [game] section, whose Hamiltonian it upwinds";
  if (!domain.periodic_space()) return "it needs every axis of space to be periodic";
  if (domain.size() - (domain.time_axis() ? 1 : 0) > fd::max_directions) {
    return "it takes at most three axes of space";
  }
  if (problem.game->terminal_density) {
    return "it marches u back from a terminal_cost, which a planning problem does not have";
  }
  if (std::optional<std::string> reason = fd::equations_obstacle(problem)) return reason;
  return fd::upwind_obstacle(problem);
}

double fd_memory(const Problem& problem, std::span<const int> cells, int ranks) {
  double space = 1;
  double slices = 1;
  double directions = 0;
  for (int a = 0; a < problem.domain.size(); ++a) {
    if (problem.domain[a].spatial()) {
      space *= cells[a];
      ++directions;
    } else {
      slices += cells[a];
    }
  }
  const auto fields = static_cast<double>(problem.fields.size());
  const double vectors = fields * (krylov_vectors + 16);
  const double derivatives = 4 * fields + 4 * directions * (directions + 2);
  const double solvers = (slices > 1 ? 8 : 2) * 40 * directions;
  return sizeof(double) * space / ranks * (slices * (vectors + derivatives) + solvers);
}

std::unique_ptr<Route> make_fd_route(const Context& context, const Problem& problem,
                                     std::span<const int> cells) {
  auto unknowns = static_cast<double>(problem.fields.size());
  for (int a = 0; a < problem.domain.size(); ++a) {
    const int fewest = problem.domain[a].spatial() ? 2 : 1;
    if (cells[a] < fewest) {
      throw InputError("fd.cells must be at least " + std::to_string(fewest) + " along " +
                       problem.domain[a].name);
    }
    unknowns *= cells[a] + 2 - fewest;
  }
  if (unknowns > 0.99 * PETSC_MAX_INT) {
    throw InputError("fd.cells gives more unknowns than this build of PETSc can number; use fewer");
  }
  const auto timer = context.profile.time(Phase::setup);
  return std::make_unique<FdRoute>(context, problem, cells);
}

}  // namespace throng
