/// Newton-Krylov on the spectra of the fields.
///
/// With S the sizes of the unknowns and P the Preconditioner, GMRES solves
///
///     (S^-1 P^-1) (J S) v = (S^-1 P^-1) f,   and the step is y = S v.
///
/// So the residual that it lowers, which is also the merit, estimates a relative error.
#include "route.hpp"

#include <fmt/format.h>

#include <cmath>

#include "march.hpp"
#include "preconditioner.hpp"
#include "probe.hpp"
#include "throng/base/error.hpp"
#include "throng/scheme/evaluation.hpp"

namespace throng::tensor {
namespace {

/// Below this relative error, GMRES would only fit rounding.
constexpr double rounding = 2e-15;
/// The bounds on the factor by which GMRES lowers the residual in one Newton step.
constexpr double loosest_forcing = 0.1;
constexpr double tightest_forcing = 1e-4;
/// The length of GMRES's cycle until some solve has come near it.
constexpr int first_restart = 75;

/// With time, a solve that keeps this part of its residual over so many iterations has stagnated.
constexpr double stagnant_ratio = 0.8;
constexpr int stagnant_iterations = 20;

/// A solve of no more iterations has not looked for any isolated eigenvalue.
constexpr int quick_solve = 25;

class TensorRoute : public Route {
 public:
  TensorRoute(const Context& context, const Problem& problem, Structure structure,
              std::vector<Basis> bases, const RouteSettings& settings)
      : context_(context),
        comm_(context.comm),
        profile_(context.profile),
        problem_(problem),
        settings_(settings),
        system_(comm_, problem, std::move(structure), std::move(bases)),
        layout_(system_.layout()),
        preconditioner_(system_, settings.spare_bytes),
        restart_(restart_length(problem, comm_.max(static_cast<double>(layout_.size())))),
        scaled_(layout_.size()),
        work_(create_vector(comm_, layout_.size())),
        jacobian_(create_shell(comm_, layout_.size(), product_)) {}

  void set_stage(const Stage& stage) override {
    if (stage.parameters != stage_.parameters) moved_ = HUGE_VAL;
    stage_ = stage;
  }
  [[nodiscard]] Mat jacobian() override { return jacobian_; }
  [[nodiscard]] bool merit_moves() const override { return true; }
  [[nodiscard]] std::optional<LinearSolve> last_linear_solve() const override {
    return LinearSolve{iterations_, unsolved_ == 0};
  }

  [[nodiscard]] VecHandle start(const Solution& from) override {
    const auto timer = profile_.time(Phase::setup);
    VecHandle x = create_vector(comm_, layout_.size());
    const Writing entries(x);
    const std::span<double> state = entries;
    if (!from.guessed || !march(context_, system_, stage_, from, state)) system_.take(from, state);
    if (settings_.held) system_.hold_ends(state, stage_.parameters);
    moved_ = HUGE_VAL;
    return x;
  }

  void configure(KSP ksp) override {
    const auto finish = [](KSP solver, Vec f, Vec v, void* self) {
      return guarded([&] { static_cast<TensorRoute*>(self)->finish(solver, f, v); });
    };
    // A long cycle's Hessenberg matrix takes longer to clear than a small problem to solve.
    const auto lengthen = [](KSP solver, Vec, Vec, void* self) {
      return guarded([&] {
        const auto& route = *static_cast<TensorRoute*>(self);
        PetscInt now = 0;
        THRONG_PETSC(KSPGMRESGetRestart(solver, &now));
        if (now != first_restart || route.cycle() <= now) return;
        THRONG_PETSC(KSPGMRESSetRestart(solver, route.cycle()));
        THRONG_PETSC(KSPSetUp(solver));  // That freed the work space, which may have been set up.
      });
    };
    use_gmres(ksp, inverse_);
    judge_by_forcing(ksp);
    THRONG_PETSC(KSPSetPreSolve(ksp, lengthen, this));
    THRONG_PETSC(KSPSetPostSolve(ksp, finish, this));
  }

  void function(Vec x, Vec f) override {
    const auto timer = profile_.time(Phase::residual);
    system_.evaluate(Reading(x), stage_.parameters, Writing(f));
  }

  void linearize(Vec x) override {
    const auto timer = profile_.time(Phase::residual);
    system_.linearize();
    const auto factorisation = profile_.time(Phase::factorisation);
    scales_ = find_scales(system_, Reading(x));
    preconditioner_.update(scales_, std::exchange(moved_, 0));
    unsolved_ = 0;
    iterations_ = 0;
  }

  [[nodiscard]] double merit(Vec /*x*/, Vec f) override {
    const bool linearised = !scales_.unknowns.empty();
    if (linearised) precondition(f, work_);
    double norm = 0;
    THRONG_PETSC(VecNorm(linearised ? work_ : f, NORM_2, &norm));
    return norm;
  }

  [[nodiscard]] double change(Vec x, Vec y) override {
    const auto timer = profile_.time(Phase::step);
    THRONG_PETSC(VecWAXPY(work_, -1, y, x));
    std::vector<double> largest = system_.largest_values(Reading(y));
    const std::vector<double> after = system_.largest_values(Reading(work_));
    largest.insert(largest.end(), after.begin(), after.end());
    comm_.max(largest);
    // A short step proves nothing if GMRES gave up on it.
    double change = unsolved_;
    for (std::size_t u = 0; u < after.size(); ++u) {
      if (!std::isfinite(largest[u])) return largest[u];
      const double size = std::max(largest[after.size() + u], nearly_zero * scales_.unknowns[u]);
      change = std::max(change, largest[u] / size);
    }
    moved_ += change;
    return change;
  }

  [[nodiscard]] std::string blame(Vec x) override {
    function(x, work_);
    return system_.blame();
  }

  [[nodiscard]] Solution solution(Vec x) override { return system_.solution(Reading(x)); }

  [[nodiscard]] std::optional<Solution> weakest_change(const Solution& trial) override {
    if (scales_.unknowns.empty()) return std::nullopt;
    const auto timer = profile_.time(Phase::estimate);
    const auto search = [&] {
      VecHandle v = create_vector(comm_, layout_.size());
      system_.take(trial, Writing(v));
      // Sparse factors, or a long run of GMRES, may take in the weakest change, and leave none of
      // it. A solve then shows it by its size. With time, that would only show the horizon's
      // length.
      if (layout_.times > 1 || (!preconditioner_.sparse() && longest_solve_ <= quick_solve))
        return probe(own_solver(), std::move(v), restart_);
      respond(v);
      Probed found = probe(own_solver(), clone(v), restart_);
      if (!found.survivor) found.survivor = std::move(v);
      return found;
    };
    Probed found = search();
    if (!found.solved && preconditioner_.insist()) found = search();
    singular_ = found.ran_away;
    if (!found.survivor) return std::nullopt;
    unscale(*found.survivor);
    return solution(*found.survivor);
  }

  [[nodiscard]] std::optional<double> magnification(const Solution& weakest) override {
    constexpr int iterations = 3;
    // Only exact factors are sure to leave nothing of the weakest change unsolved.
    if (layout_.times > 1 || !preconditioner_.factored_exactly()) return std::nullopt;
    const auto timer = profile_.time(Phase::estimate);
    const VecHandle v = create_vector(comm_, layout_.size());
    {
      const Writing entries(v);
      system_.take(weakest, entries);
      scales_.scale(system_, entries, entries, true);
    }
    double most = 0;
    for (int k = 0; k <= iterations; ++k) {
      double length = 0;
      THRONG_PETSC(VecNormalize(v, &length));
      if (k > 0) most = std::max(most, length);
      if (k < iterations && !respond(v)) return std::nullopt;
    }
    return most;
  }

  [[nodiscard]] bool seems_singular() const override { return singular_; }

 private:
  /// Replaces v by the scaled change that would add it, times their sizes, to the equations. False
  /// if GMRES gave up on it.
  bool respond(Vec v) {
    THRONG_PETSC(VecZeroEntries(work_));
    for (int e = 0; e < layout_.fields; ++e) {
      const Reading fields(v);
      const Writing rows(work_);
      const std::span<const double> shape =
          system_.to_points(layout_.field<const double>(fields, e));
      std::vector<double> values(shape.begin(), shape.end());
      for (double& value : values) value *= scales_.rows(0, e);
      system_.add_inside(e, std::move(values), layout_.field<double>(rows, e));
    }
    const Handle<KSP, KSPDestroy> ksp = own_solver();
    THRONG_PETSC(KSPSetTolerances(ksp, tightest_forcing, 0, PETSC_DEFAULT, restart_));
    THRONG_PETSC(quietly([&] { return KSPSolve(ksp, work_, v); }));
    KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
    THRONG_PETSC(KSPGetConvergedReason(ksp, &reason));
    return reason > 0;
  }

  [[nodiscard]] int cycle() const {
    return longest_solve_ > first_restart / 3 ? restart_ : std::min(first_restart, restart_);
  }

  void use_gmres(KSP ksp, const LinearMap& inverse) const {
    THRONG_PETSC(KSPSetType(ksp, KSPGMRES));
    THRONG_PETSC(KSPGMRESSetRestart(ksp, cycle()));
    THRONG_PETSC(KSPSetPCSide(ksp, PC_LEFT));
    set_preconditioner(ksp, "the Jacobian averaged over space, or by differences", inverse);
  }

  /// For a solve that SNES does not see.
  [[nodiscard]] Handle<KSP, KSPDestroy> own_solver() const {
    Handle<KSP, KSPDestroy> ksp;
    THRONG_PETSC(KSPCreate(comm_.get(), ksp.out()));
    THRONG_PETSC(KSPSetOperators(ksp, jacobian_, jacobian_));
    use_gmres(ksp, polled_inverse_);
    return ksp;
  }

  void judge_by_forcing(KSP ksp) {
    const auto test = [](KSP solver, PetscInt iteration, PetscReal norm, KSPConvergedReason* reason,
                         void* self) {
      return guarded(
          [&] { *reason = static_cast<TensorRoute*>(self)->judge(solver, iteration, norm); });
    };
    THRONG_PETSC(KSPSetTolerances(ksp, loosest_forcing, rounding, PETSC_DEFAULT,
                                  std::max(300, 2 * restart_)));
    THRONG_PETSC(KSPSetConvergenceTest(ksp, test, this, nullptr));
  }

  void unscale(Vec v) const {
    const Writing entries(v);
    scales_.scale(system_, entries, entries, false);
  }

  void multiply(Vec v, Vec product) {
    const auto timer = profile_.time(Phase::step);
    scales_.scale(system_, Reading(v), scaled_, false);
    system_.multiply(scaled_, Writing(product));
  }

  void precondition(Vec f, Vec step) {
    const auto timer = profile_.time(Phase::step);
    const Writing out(step);
    preconditioner_.apply(Reading(f), out);
    scales_.scale(system_, out, out, true);
  }

  /// Newton's step leaves about the square of the error, so GMRES need not do better than that.
  KSPConvergedReason judge(KSP ksp, PetscInt iteration, double norm) {
    double loosest = 0;
    double least = 0;
    PetscInt most_iterations = 0;
    THRONG_PETSC(KSPGetTolerances(ksp, &loosest, &least, nullptr, &most_iterations));
    most_iterations =
        std::min<PetscInt>(most_iterations, preconditioner_.patience().value_or(most_iterations));
    iterations_ += iteration > 0 ? 1 : 0;
    longest_solve_ = std::max(longest_solve_, iteration);
    if (iteration == 0) {
      first_norm_ = norm;
      target_ =
          norm * stage_.forcing.value_or(std::min(loosest, std::max(0.1 * norm, tightest_forcing)));
    }
    if (!std::isfinite(norm)) return KSP_DIVERGED_NANORINF;
    unsolved_ = 0;
    if (norm <= target_) return KSP_CONVERGED_RTOL;
    if (norm <= least && iteration > 0) return KSP_CONVERGED_ATOL;
    unsolved_ = norm;
    if (iteration % stagnant_iterations == 0) {
      const bool stagnant = norm > stagnant_ratio * std::exchange(earlier_norm_, norm);
      abandoned_ = stagnant && iteration > 0 && stage_.hasty && layout_.times > 1;
    }
    return abandoned_ || iteration >= most_iterations ? KSP_CONVERGED_ITS : KSP_CONVERGED_ITERATING;
  }

  /// Whether the last solve shows the preconditioner to be at fault. Sparse factors may also be
  /// unstable, and then a solve that seems to converge has only taken out what they put in.
  [[nodiscard]] bool needs_change(Vec v) const {
    constexpr double unstable = 30;
    double length = 0;
    THRONG_PETSC(VecNorm(v, NORM_2, &length));
    const bool amplified =
        preconditioner_.sparse() && !(first_norm_ <= unstable * length + rounding);
    return preconditioner_.patience() && ((unsolved_ > 0 && !abandoned_) || amplified);
  }

  void finish(KSP ksp, Vec f, Vec v) {
    double loosest = 0;
    PetscInt most = 0;
    THRONG_PETSC(KSPGetTolerances(ksp, &loosest, nullptr, nullptr, &most));
    while (most >= preconditioner_.patience().value_or(0) && needs_change(v)) {
      {
        const auto timer = profile_.time(Phase::factorisation);
        preconditioner_.change();
      }
      const Handle<KSP, KSPDestroy> again = own_solver();
      judge_by_forcing(again);
      THRONG_PETSC(KSPSetTolerances(again, loosest, PETSC_DEFAULT, PETSC_DEFAULT, most));
      THRONG_PETSC(quietly([&] { return KSPSolve(again, f, v); }));
    }
    // Where the Jacobian is singular, GMRES gets nowhere or runs away. The preconditioner has been
    // made regular, so its own step leads on.
    double length = 0;
    THRONG_PETSC(VecNorm(v, NORM_2, &length));
    if (unsolved_ > 0.999 * first_norm_ || !(length <= 1e10 * first_norm_)) {
      precondition(f, v);
      unsolved_ = first_norm_;
    }
    unscale(v);
  }

  Context context_;
  Comm comm_;
  Profile& profile_;
  const Problem& problem_;
  RouteSettings settings_;
  Equations system_;
  const VectorLayout& layout_;
  Magnitudes scales_;
  Preconditioner preconditioner_;
  int restart_;
  std::vector<double> scaled_;
  LinearMap product_ = [this](Vec v, Vec out) { multiply(v, out); };
  LinearMap inverse_ = [this](Vec f, Vec out) { precondition(f, out); };
  LinearMap polled_inverse_ = [this](Vec f, Vec out) {
    comm_.poll();
    precondition(f, out);
  };
  VecHandle work_;
  MatHandle jacobian_;
  Stage stage_;
  double moved_ = HUGE_VAL;  ///< The relative change since the last linearisation, at most.
  int iterations_ = 0;       ///< Of all the solves for this step.
  bool singular_ = false;
  bool abandoned_ = false;  ///< Whether the last solve was given up in haste.
  PetscInt longest_solve_ = 0;
  double first_norm_ = 0;    ///< The residual with which the present GMRES solve began.
  double earlier_norm_ = 0;  ///< That at the last look for stagnation.
  double target_ = 0;        ///< The residual that it aims at.
  double unsolved_ = 0;      ///< The residual at which it stopped, if above the target.
};

}  // namespace

std::unique_ptr<Route> make_route(const Context& context, const Problem& problem,
                                  std::vector<Basis> bases, const RouteSettings& settings) {
  const auto timer = context.profile.time(Phase::setup);
  Structure structure =
      settings.structure != nullptr ? *settings.structure : find_structure(problem);
  if (!structure.obstacle.empty()) {
    throw InputError("the fft route does not apply: " + structure.obstacle);
  }
  for (int a = 0; a < problem.domain.size(); ++a) {
    int conditions = 0;
    for (const Role& role : structure.roles[a])
      conditions = problem.domain[a].spatial() ? std::max(conditions, role.order())
                                               : conditions + role.order();
    if (bases[a].count <= conditions) {
      throw InputError(
          fmt::format("the grid needs more than {} points along {}, one for each condition",
                      conditions, problem.domain[a].name));
    }
  }
  return std::make_unique<TensorRoute>(context, problem, std::move(structure), std::move(bases),
                                       settings);
}

}  // namespace throng::tensor
