#include "throng/scheme/newton.hpp"

#include <petscsnes.h>

#include <cmath>
#include <limits>

namespace throng {
namespace {

using Reason = NewtonResult::Reason;

/// A step this small is taken unseen: the merit is then mostly rounding.
constexpr double negligible_change = 1e-7;
/// A step this small may raise the merit of a square system, a few times.
constexpr double local_change = 0.03;
constexpr int most_leaps = 4;
constexpr double sufficient_decrease = 1e-4;
constexpr int most_halvings = 10;
/// A merit that rises by less than this factor is flat.
constexpr double flat_merit = 1.0001;
/// Steps that shrink by less than this factor have stopped shrinking; by this one, they contract.
constexpr double steady_rate = 0.9;
constexpr double contracting_rate = 0.5;
/// However fast they contract, this part of the last one is taken to remain.
constexpr double least_remainder = 1e-4;
/// A first step leaves so many times its square, and at least this part of itself.
constexpr double curvature = 30;
constexpr double least_first_remainder = 1e-3;
/// A Krylov solve that is longer may have left a nearly singular direction for the next step.
constexpr int quick_linear_solve = 50;
/// Steps in a row that gain little, after a Krylov solve that used up its iterations.
constexpr int most_blind_steps = 2;
/// From a nearby solution, a step that grows by this factor past the fields' size has gone astray.
constexpr double astray_growth = 5;
/// A step is slow if it leaves more than this part of the merit: when told to be patient, after a
/// change below `near_change`, and otherwise.
constexpr double patient_gain = 0.999;
constexpr double near_gain = 0.9;
constexpr double far_gain = 0.97;
constexpr double near_change = 0.1;

/// The callbacks of one SNES solve.
class Iteration {
 public:
  Iteration(const Comm& comm, NewtonSystem& route, const NewtonSettings& settings,
            const std::function<void(const NewtonStep&)>& after_step)
      : comm_(comm), route_(route), settings_(settings), after_step_(after_step) {}

  NewtonResult run(Vec x) {
    // SNES works on a copy, which a stop may leave locked or half way through a line search.
    const VecHandle trial = clone(x);
    f_ = clone(x);
    origin_ = x;
    Handle<SNES, SNESDestroy> snes;
    THRONG_PETSC(SNESCreate(comm_.get(), snes.out()));
    attach(snes);
    check_petsc(quietly([&] { return SNESSolve(snes, nullptr, trial); }), "SNESSolve");
    SNESConvergedReason reason = SNES_CONVERGED_ITERATING;
    THRONG_PETSC(SNESGetConvergedReason(snes, &reason));
    if (!verdict_ && reason != SNES_DIVERGED_MAX_IT) verdict_ = Reason::not_finite;
    NewtonResult result{verdict_.value_or(Reason::iterations), remaining_, merit_, length_};
    if (result.reason == Reason::not_finite) {
      result.blame = blame_.empty() ? route_.blame(x) : blame_;
      if (result.blame.empty()) result.blame = "the linearised system is singular";
    }
    return result;
  }

 private:
  template <class Work>
  static PetscErrorCode guard(void* context, const Work& work) {
    return guarded([&] {
      auto& self = *static_cast<Iteration*>(context);
      self.comm_.poll();
      work(self);
    });
  }

  void attach(SNES snes) {
    const auto function = [](SNES, Vec x, Vec f, void* context) {
      return guard(context, [&](Iteration& self) { self.route_.function(x, f); });
    };
    const auto jacobian = [](SNES, Vec x, Mat a, Mat, void* context) {
      return guard(context, [&](Iteration& self) {
        self.route_.linearize(x);
        THRONG_PETSC(MatAssemblyBegin(a, MAT_FINAL_ASSEMBLY));
        THRONG_PETSC(MatAssemblyEnd(a, MAT_FINAL_ASSEMBLY));
      });
    };
    const auto search = [](SNESLineSearch line, void* context) {
      return guard(context, [&](Iteration& self) { self.search(line); });
    };
    const auto test = [](SNES solver, PetscInt step, PetscReal x, PetscReal y, PetscReal f,
                         SNESConvergedReason* reason, void* context) {
      return guarded([&] {
        // PETSc's own tolerances are zero, unless the user sets them.
        auto& self = *static_cast<Iteration*>(context);
        THRONG_PETSC(SNESConvergedDefault(solver, step, x, y, f, reason, nullptr));
        if (*reason > 0 && step > 0 && !self.verdict_) {
          self.verdict_ = Reason::converged;
        } else {
          *reason = self.snes_reason();
        }
      });
    };
    const auto poll = [](KSP, PetscInt, PetscReal, void* context) {
      return guard(context, [](Iteration&) {});
    };
    SNESLineSearch line = nullptr;
    KSP ksp = nullptr;
    THRONG_PETSC(SNESSetType(snes, SNESNEWTONLS));
    THRONG_PETSC(SNESSetFunction(snes, f_, function, this));
    THRONG_PETSC(SNESSetJacobian(snes, route_.jacobian(), route_.jacobian(), jacobian, this));
    THRONG_PETSC(SNESSetTolerances(snes, 0, 0, 0, settings_.iterations, most_petsc_entries));
    THRONG_PETSC(SNESSetMaxLinearSolveFailures(snes, most_petsc_entries));
    THRONG_PETSC(SNESGetKSP(snes, &ksp));
    route_.configure(ksp);
    THRONG_PETSC(SNESGetLineSearch(snes, &line));
    THRONG_PETSC(SNESLineSearchSetType(line, SNESLINESEARCHSHELL));
    PetscBool direct = PETSC_FALSE;
    THRONG_PETSC(PetscObjectTypeCompare(reinterpret_cast<PetscObject>(ksp), KSPPREONLY, &direct));
    THRONG_PETSC(SNESSetFromOptions(snes));
    // Monitors, tolerances and Krylov methods are the user's to choose; the iteration itself is
    // not.
    THRONG_PETSC(SNESSetType(snes, SNESNEWTONLS));
    THRONG_PETSC(SNESLineSearchSetType(line, SNESLINESEARCHSHELL));
#if PETSC_VERSION_GE(3, 21, 0)
    THRONG_PETSC(SNESLineSearchShellSetApply(line, search, this));
#else
    THRONG_PETSC(SNESLineSearchShellSetUserFunc(line, search, this));
#endif
    THRONG_PETSC(direct == PETSC_TRUE ? KSPSetType(ksp, KSPPREONLY)
                                      : KSPMonitorSet(ksp, poll, this, nullptr));
    THRONG_PETSC(SNESSetConvergenceTest(snes, test, this, nullptr));
  }

  [[nodiscard]] SNESConvergedReason snes_reason() const {
    if (!verdict_) return SNES_CONVERGED_ITERATING;
    if (verdict_ == Reason::converged) return SNES_CONVERGED_SNORM_RELATIVE;
    return verdict_ == Reason::not_finite ? SNES_DIVERGED_FUNCTION_DOMAIN
                                          : SNES_DIVERGED_LINE_SEARCH;
  }

  void search(SNESLineSearch line) {
    Vec x = nullptr;
    Vec f = nullptr;
    Vec y = nullptr;
    SNES snes = nullptr;
    KSP ksp = nullptr;
    PetscInt linear_iterations = 0;
    THRONG_PETSC(SNESLineSearchGetVecs(line, &x, &f, &y, nullptr, nullptr));
    THRONG_PETSC(SNESLineSearchGetSNES(line, &snes));
    THRONG_PETSC(SNESGetKSP(snes, &ksp));
    THRONG_PETSC(KSPGetIterationNumber(ksp, &linear_iterations));

    const double before = steps_ == 0 || route_.merit_moves() ? route_.merit(x, f) : merit_;
    const LinearSolve linear =
        route_.last_linear_solve().value_or(LinearSolve{static_cast<int>(linear_iterations)});
    NewtonStep step{before, route_.change(x, y), 0, linear.iterations};
    if (!std::isfinite(step.change)) {
      verdict_ = Reason::not_finite;
      return;
    }
    const bool astray = step.change > std::max(1.0, astray_growth * last_change_);
    const bool hopeless =
        settings_.wary && (astray || (!linear.solved && step.change > negligible_change));
    if (!hopeless && advance(x, f, y, before, step)) {
      judge(step, before);
      blind_steps_ =
          !linear.solved && step.merit > contracting_rate * before ? blind_steps_ + 1 : 0;
      if (!verdict_ && blind_steps_ >= most_blind_steps && !settings_.step)
        verdict_ = Reason::stalled;
    } else {
      move(x, f, y, 0);
      step.merit = before;
      step.length = 0;
      remaining_ = step.change;
      verdict_ = hopeless         ? Reason::unsolved
                 : blame_.empty() ? Reason::stalled
                                  : Reason::not_finite;
    }
    merit_ = step.merit;
    length_ = step.length;
    ++steps_;
    THRONG_PETSC(VecCopy(x, origin_));
    if (after_step_) after_step_(step);
    THRONG_PETSC(SNESLineSearchSetLambda(line, step.length));
    THRONG_PETSC(SNESLineSearchComputeNorms(line));
  }

  double move(Vec x, Vec f, Vec y, double length) {
    THRONG_PETSC(VecWAXPY(x, -length, y, origin_));
    route_.function(x, f);
    return route_.merit(x, f);
  }

  /// Backtracks until the merit falls; false if it never does.
  bool advance(Vec x, Vec f, Vec y, double before, NewtonStep& step) {
    step.length = settings_.step.value_or(1);
    for (int halving = 0; halving <= most_halvings; ++halving, step.length /= 2) {
      step.merit = move(x, f, y, step.length);
      const bool finite = std::isfinite(step.merit);
      if (finite && (settings_.step || step.change < negligible_change)) return true;
      if (step.merit <= (1 - sufficient_decrease * step.length) * before) return true;
      // Along a nearly singular direction, such as the share of a crowd in each of two deep wells,
      // even the right step raises the merit by its square.
      if (finite && route_.merit_moves() && step.change < local_change && leaps_ < most_leaps) {
        ++leaps_;
        return true;
      }
      // At a least-squares minimum the merit is flat, though the steps still shrink.
      if (halving == 0 && step.merit <= flat_merit * before &&
          step.change < steady_rate * last_change_) {
        return true;
      }
      if (!finite && (settings_.step || halving == most_halvings)) {
        blame_ = route_.blame(x);
        if (blame_.empty()) blame_ = "the residual overflows";
        return false;
      }
    }
    return false;
  }

  void judge(const NewtonStep& step, double before) {
    // Steps that shrink by a factor r leave r / (1 - r) times the last one to come.
    const double rate = step.change / last_change_;
    const bool contracting = step.length == 1 && steps_ > 0 && rate < contracting_rate;
    remaining_ =
        contracting ? step.change * std::max(rate / (1 - rate), least_remainder) : step.change;
    if (steps_ == 0 && step.length == 1 && step.merit < contracting_rate * before &&
        step.linear_iterations < quick_linear_solve) {
      remaining_ = step.change * std::clamp(curvature * step.change, least_first_remainder, 1.0);
    }
    last_change_ = step.change;
    const double gain = settings_.patient           ? patient_gain
                        : step.change < near_change ? near_gain
                                                    : far_gain;
    const bool slow = step.merit > gain * before && !contracting;
    slow_steps_ = slow ? slow_steps_ + 1 : 0;
    const bool at_rounding = steps_ > 0 && rate > steady_rate && step.change < negligible_change;
    if (remaining_ <= settings_.tolerance || (at_rounding && !settings_.step)) {
      verdict_ = Reason::converged;
    } else if (slow_steps_ >= (settings_.patient ? 3 : 2) && !settings_.step) {
      verdict_ = Reason::stalled;
    }
  }

  const Comm& comm_;
  NewtonSystem& route_;
  const NewtonSettings& settings_;
  const std::function<void(const NewtonStep&)>& after_step_;
  VecHandle f_;
  Vec origin_ = nullptr;  ///< The caller's x: the last iterate that was accepted.
  std::optional<Reason> verdict_;
  std::string blame_;
  int steps_ = 0;
  int slow_steps_ = 0;
  int blind_steps_ = 0;
  int leaps_ = 0;
  double merit_ = 0;
  double length_ = 0;
  double last_change_ = std::numeric_limits<double>::infinity();
  double remaining_ = std::numeric_limits<double>::infinity();
};

}  // namespace

NewtonResult newton(const Comm& comm, NewtonSystem& route, Vec x, const NewtonSettings& settings,
                    const std::function<void(const NewtonStep&)>& after_step) {
  return Iteration(comm, route, settings, after_step).run(x);
}

}  // namespace throng
