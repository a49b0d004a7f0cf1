#include "throng/solve/newton.hpp"

#include <petscsnes.h>

#include <cmath>
#include <exception>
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

/// The callbacks of one SNES solve.
class Iteration {
 public:
  Iteration(Route& route, const NewtonSettings& settings,
            const std::function<bool(const NewtonStep&, Vec)>& after_step)
      : route_(route), settings_(settings), after_step_(after_step) {}

  NewtonResult run(const Comm& comm, Vec x) {
    f_ = clone(x);
    origin_ = clone(x);
    Handle<SNES, SNESDestroy> snes;
    THRONG_PETSC(SNESCreate(comm.get(), snes.out()));
    attach(snes);
    const PetscErrorCode code = SNESSolve(snes, nullptr, x);
    if (failure_) std::rethrow_exception(failure_);
    check_petsc(code, "SNESSolve");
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
  /// Keeps exceptions from crossing PETSc's frames.
  template <class Work>
  static PetscErrorCode guard(void* context, const Work& work) {
    auto& self = *static_cast<Iteration*>(context);
    try {
      work(self);
      return 0;
    } catch (...) {
      self.failure_ = std::current_exception();
      return PETSC_ERR_LIB;
    }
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
    const auto test = [](SNES, PetscInt, PetscReal, PetscReal, PetscReal,
                         SNESConvergedReason* reason, void* context) {
      return guard(context, [&](Iteration& self) { *reason = self.snes_reason(); });
    };
    SNESLineSearch line = nullptr;
    KSP ksp = nullptr;
    THRONG_PETSC(SNESSetType(snes, SNESNEWTONLS));
    THRONG_PETSC(SNESSetFunction(snes, f_, function, this));
    THRONG_PETSC(SNESSetJacobian(snes, route_.jacobian(), route_.jacobian(), jacobian, this));
    THRONG_PETSC(SNESSetTolerances(snes, 0, 0, 0, settings_.iterations, PETSC_MAX_INT));
    THRONG_PETSC(SNESSetMaxLinearSolveFailures(snes, PETSC_MAX_INT));
    THRONG_PETSC(SNESGetKSP(snes, &ksp));
    route_.configure(ksp);
    THRONG_PETSC(SNESGetLineSearch(snes, &line));
    THRONG_PETSC(SNESLineSearchSetType(line, SNESLINESEARCHSHELL));
    THRONG_PETSC(SNESSetFromOptions(snes));
    // Monitors and linear solvers are the user's to choose; the iteration itself is not.
    THRONG_PETSC(SNESSetType(snes, SNESNEWTONLS));
    THRONG_PETSC(SNESLineSearchSetType(line, SNESLINESEARCHSHELL));
    THRONG_PETSC(SNESLineSearchShellSetUserFunc(line, search, this));
    THRONG_PETSC(SNESSetConvergenceTest(snes, test, this, nullptr));
  }

  [[nodiscard]] SNESConvergedReason snes_reason() const {
    if (!verdict_) return SNES_CONVERGED_ITERATING;
    if (verdict_ == Reason::converged) return SNES_CONVERGED_SNORM_RELATIVE;
    if (verdict_ == Reason::not_finite) return SNES_DIVERGED_FNORM_NAN;
    return verdict_ == Reason::stalled ? SNES_DIVERGED_LINE_SEARCH : SNES_DIVERGED_MAX_IT;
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
    NewtonStep step{before, route_.change(x, y), 0, static_cast<int>(linear_iterations)};
    if (!std::isfinite(step.change)) {
      verdict_ = Reason::not_finite;
      return;
    }
    THRONG_PETSC(VecCopy(x, origin_));
    if (advance(x, f, y, before, step)) {
      judge(step, before);
    } else {
      move(x, f, y, 0);
      step.merit = before;
      step.length = 0;
      remaining_ = step.change;
      verdict_ = blame_.empty() ? Reason::stalled : Reason::not_finite;
    }
    merit_ = step.merit;
    length_ = step.length;
    ++steps_;
    if (!after_step_(step, x)) verdict_ = Reason::stopped;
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
      if (halving == 0 && step.merit <= 1.0001 * before && step.change < 0.9 * last_change_) {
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
    const bool contracting = step.length == 1 && steps_ > 0 && rate < 0.5;
    remaining_ = contracting ? step.change * std::max(rate / (1 - rate), 1e-4) : step.change;
    // With no rate to go by, a short full step leaves about its square; but a Krylov solve that
    // took long may have left a nearly singular direction for the next step to find.
    if (steps_ == 0 && step.length == 1 && step.merit < 0.5 * before &&
        step.linear_iterations < 50) {
      remaining_ = step.change * std::clamp(30 * step.change, 1e-3, 1.0);
    }
    last_change_ = step.change;
    const double gain = settings_.patient ? 0.999 : step.change < 0.1 ? 0.9 : 0.97;
    const bool slow = step.merit > gain * before && !contracting;
    slow_steps_ = slow ? slow_steps_ + 1 : 0;
    const bool at_rounding = steps_ > 0 && rate > 0.9 && step.change < negligible_change;
    if (remaining_ <= settings_.tolerance || (at_rounding && !settings_.step)) {
      verdict_ = Reason::converged;
    } else if (slow_steps_ >= (settings_.patient ? 3 : 2) && !settings_.step) {
      verdict_ = Reason::stalled;
    }
  }

  Route& route_;
  const NewtonSettings& settings_;
  const std::function<bool(const NewtonStep&, Vec)>& after_step_;
  VecHandle f_;
  VecHandle origin_;
  std::exception_ptr failure_;
  std::optional<Reason> verdict_;
  std::string blame_;
  int steps_ = 0;
  int slow_steps_ = 0;
  int leaps_ = 0;
  double merit_ = 0;
  double length_ = 0;
  double last_change_ = std::numeric_limits<double>::infinity();
  double remaining_ = std::numeric_limits<double>::infinity();
};

}  // namespace

NewtonResult newton(const Comm& comm, Route& route, Vec x, const NewtonSettings& settings,
                    const std::function<bool(const NewtonStep&, Vec)>& after_step) {
  return Iteration(route, settings, after_step).run(comm, x);
}

}  // namespace throng
