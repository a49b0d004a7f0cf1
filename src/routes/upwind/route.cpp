/// Newton's method on the upwind scheme: GMRES on the exact Jacobian, preconditioned by sweeps.
#include <cmath>
#include <limits>

#include "differences.hpp"
#include "route.hpp"
#include "sweeps.hpp"
#include "throng/base/error.hpp"
#include "throng/scheme/newton.hpp"

namespace throng::upwind {
namespace {

constexpr int most_krylov_iterations = 600;
constexpr double krylov_tolerance = 1e-3;

/// The preconditioner is kept until the steps since it was made add up to this relative change.
constexpr double stale_change = 0.1;

/// An axis of fewer cells is not halved for the first guess.
constexpr int fewest_cells_to_halve = 24;

class UpwindRoute final : public Route {
 public:
  UpwindRoute(Context context, const Problem& problem, std::span<const int> cells)
      : context_(std::move(context)),
        cells_(cells.begin(), cells.end()),
        system_(context_.comm, problem, cells),
        sweeps_(system_),
        work_(create_vector(context_.comm, system_.local_size())),
        jacobian_(create_shell(context_.comm, system_.local_size(), product_)) {}

  /// A mere guess is first improved on a grid half as fine, where Newton's early steps are cheap.
  [[nodiscard]] VecHandle start(const Solution& from) override {
    drift_ = stale_change;
    const std::optional<Solution> better = from.guessed ? solve_coarser(from) : std::nullopt;
    const auto timer = context_.profile.time(Phase::setup);
    VecHandle x = sample_state(system_, better ? *better : from);
    // u may vanish everywhere. A few points tell what size it would have to have to matter.
    const std::vector<int> modes(cells_.size(), 2);
    value_size_ =
        inspect(context_.comm, system_.problem(), modes, better ? *better : solution(x), 1)
            .field_sizes[system_.value()];
    return x;
  }

  void set_stage(const Stage& stage) override {
    stage_ = stage;
    drift_ = stale_change;
    system_.set_parameters(stage.parameters);
  }

  [[nodiscard]] Mat jacobian() override { return jacobian_; }

  void configure(KSP ksp) override {
    THRONG_PETSC(KSPSetType(ksp, KSPGMRES));
    THRONG_PETSC(KSPGMRESSetRestart(ksp, krylov_vectors));
    THRONG_PETSC(KSPSetTolerances(ksp, krylov_tolerance, 0, PETSC_DEFAULT, most_krylov_iterations));
    set_preconditioner(ksp, "sweeps of u backward and m forward", inverse_);
  }

  void function(Vec x, Vec f) override {
    const auto timer = context_.profile.time(Phase::residual);
    system_.residual(x, f);
  }

  void linearize(Vec x) override {
    {
      const auto timer = context_.profile.time(Phase::residual);
      system_.linearize(x);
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
    return norm / std::sqrt(system_.mesh().total() * system_.slices() * system_.fields() +
                            system_.constants());
  }

  [[nodiscard]] bool merit_moves() const override { return renewed_.value_or(true); }

  [[nodiscard]] double change(Vec x, Vec y) override {
    const Reading state_entries(x);
    const Reading step_entries(y);
    const ConstState state = system_.open(state_entries);
    const ConstState step = system_.open(step_entries);
    std::array<double, 4> largest{nearly_zero * value_size_};  // Sizes of u and m; their changes.
    for (const int f : {0, 1}) {
      const int field = f == 0 ? system_.value() : system_.density();
      for (int k = 0; k < system_.slices(); ++k) {
        const std::span<const double> old = state(field, k);
        const std::span<const double> less = step(field, k);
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

  [[nodiscard]] std::string blame(Vec x) override { return system_.blame(x); }

  [[nodiscard]] Solution solution(Vec x) override { return interpolate_state(system_, x); }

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
    const std::unique_ptr<Route> coarse = make_route(context_, system_.problem(), cells);
    coarse->set_stage(stage_);
    const VecHandle x = coarse->start(from);
    const NewtonResult result = newton(context_.comm, *coarse, x, {.tolerance = 1e-2});
    if (result.reason != NewtonResult::Reason::converged) return std::nullopt;
    return coarse->solution(x);
  }

  Context context_;
  std::vector<int> cells_;
  Differences system_;
  Sweeps sweeps_;
  LinearMap product_ = [this](Vec y, Vec out) { system_.multiply(y, out); };
  LinearMap inverse_ = [this](Vec r, Vec z) { precondition(r, z); };
  VecHandle work_;
  MatHandle jacobian_;
  Stage stage_;
  double value_size_ = 0;
  double drift_ = stale_change;  ///< The change since the preconditioner was made.
  std::optional<bool> renewed_;  ///< Whether the last linearisation, if any, made it anew.
};

}  // namespace

std::unique_ptr<Route> make_route(const Context& context, const Problem& problem,
                                  std::span<const int> cells) {
  for (int a = 0; a < problem.domain.size(); ++a) {
    const int fewest = problem.domain[a].spatial() ? 2 : 1;
    if (cells[a] < fewest) {
      throw InputError("fd.cells must be at least " + std::to_string(fewest) + " along " +
                       problem.domain[a].name);
    }
  }
  const auto timer = context.profile.time(Phase::setup);
  return std::make_unique<UpwindRoute>(context, problem, cells);
}

}  // namespace throng::upwind
