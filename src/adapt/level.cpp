#include "level.hpp"
#include "throng/adapt/learning.hpp"
#include "throng/scheme/modal.hpp"

#include <fmt/format.h>

namespace throng {
namespace {

using Reason = NewtonResult::Reason;

/// Beyond these, what Newton's method settled on is taken for a false minimum.
constexpr double plausible_residual = 0.05;
constexpr double plausible_negativity = 0.05;
/// A density that dips so far below zero rings, and will ring far more at half the viscosity.
constexpr double ringing_negativity = 1e-5;
/// An iteration that would still move a field by a tenth has not settled.
constexpr double settled_change = 0.1;
/// The steps of a level that may fail, of one that must not, and of one that the user controls.
constexpr int usual_steps = 20;
constexpr int thorough_steps = 40;
constexpr int unlimited_steps = 1000;

/// A stage on the way need only bring the next within the reach of Newton's method.
constexpr NewtonSettings viscosity_stage{10, 1e-2};
constexpr NewtonSettings penalty_stage{6, 3e-2};
/// The multiples of the viscosity at which to look for an easy problem.
constexpr std::array easier_viscosities{4.0, 16.0, 128.0, 1024.0};
/// Within this part of the viscosity, the next stage is the problem itself.
constexpr double last_stride = 0.05;
/// Strides that shrink to these factors have lost the path.
constexpr double shortest_stride = 0.75;
constexpr double shortest_thorough_stride = 0.9;

/// The prior dominates at the first penalty, and beyond the last it no longer steers the iteration.
constexpr double first_penalty = 10;
constexpr double last_steering_penalty = 1e14;
/// Above this penalty, a stage that gains so little or steps so short has spent the resolution.
constexpr double telling_penalty = 1e4;
constexpr double spent_gain = 0.7;
constexpr double spent_length = 0.2;

bool settled(const NewtonResult& result, double change) {
  return result.reason == Reason::converged ||
         (result.reason != Reason::not_finite && result.change < change);
}

std::string headline(const Discretisation& discretisation, const Sizes& sizes) {
  const Scheme::Name& name = discretisation.scheme().name;
  if (name.route.empty()) return name.method + ": " + discretisation.describe();
  const double margin = discretisation.problem().margin;
  return fmt::format("{}, {} route: {}, {} unknowns{}", name.method, name.route,
                     discretisation.describe(), sizes.unknowns,
                     margin > 0 ? fmt::format(", windows {:.0f}% wider", 200 * margin) : "");
}

/// Collective. Whether it varies along a periodic axis that the problem does not depend on.
bool can_slide(const Comm& comm, const Level& level) {
  constexpr double least_variation = 1e-3;
  const Problem& problem = level.discretisation->problem();
  const AxisSet free = problem.free_shifts();
  for (int a = 0; a < problem.domain.size(); ++a) {
    if ((free & only(a)) == 0) continue;
    for (int f = 0; f < std::ssize(problem.fields); ++f) {
      const double size = problem.fields[f].logarithmic ? 1 : level.inspection.field_sizes[f];
      const int modes = level.discretisation->modes()[a];
      if (field_envelope(comm, level.solution, f, a, modes, size)[1] > least_variation) return true;
    }
  }
  return false;
}

class LevelSolver {
 public:
  LevelSolver(Supervisor& run, const Options& options, Discretisation::Pointer discretisation,
              const LevelSettings& settings)
      : run_(run),
        options_(options),
        settings_(settings),
        discretisation_(std::move(discretisation)),
        problem_(discretisation_->problem()) {}

  Level solve(std::optional<Waypoint> warm) && {
    const double start = run_.seconds();
    const Cost cost = discretisation_->cost(run_.comm().size());
    run_.announce(
        fmt::format("level {}: {}", settings_.number, headline(*discretisation_, cost.sizes)));
    if (warm && warm->solution.domain != problem_.domain) {
      warm->solution = extend(warm->solution, problem_);
    }
    if (discretisation_->needs_guide() && !warm) {
      search(warm);
      warm = Waypoint{std::exchange(best_, std::nullopt)->solution};
    }
    search(warm);
    best_->cost = cost;
    best_->steps = steps_;
    best_->furthest = std::move(furthest_);
    best_->seconds = run_.seconds() - start;
    return std::move(*best_);
  }

 private:
  /// Tries one start after another, until one succeeds.
  void search(const std::optional<Waypoint>& warm) {
    {
      const auto timer = run_.profile().time(Phase::setup);
      route_.reset();
      const bool guided = warm && discretisation_->needs_guide();
      route_ = discretisation_->route(run_.context(), guided ? &warm->solution : nullptr);
    }
    const Solution guess = guessed_solution(run_.comm(), problem_);
    // The user's own objective or step length is followed as it stands.
    const bool literal = options_.solver.gamma || options_.solver.step;
    const bool penalised = discretisation_->penalty() && !literal;
    bool done = warm && (attempt(*warm) || settings_.warm_only);
    if (!done && settings_.played != nullptr) done = attempt_by_play(guess) || best_;
    // Continuation that has come some way, and then lost its path, lacks resolution.
    done = done || (furthest_ && best_ && !settings_.last);
    // A coarse level may have led the finer ones into a false minimum.
    const bool doubted = settings_.doubt_warm && !furthest_ && !problem_.inviscid() &&
                         !settings_.warm_only && settings_.played == nullptr;
    if ((!done || doubted) && !(penalised && problem_.inviscid()) && !(literal && warm)) {
      done = attempt({guess}) || literal || done;
      // The guess is valid, but not this level's fit of it.
      if (!best_ && steps_ == 0 && settings_.may_refit) throw Divergence(blame_);
    }
    if (!done && problem_.viscosity() > 0) done = attempt_from_high_viscosity(guess);
    if (!done && penalised && (settings_.thorough || problem_.viscosity() == 0)) {
      run_.announce("continuation in gamma");
      attempt({guess, 0, first_penalty});
    }
    if (!best_) throw Divergence(blame_);
  }

  [[nodiscard]] int steps_left() const {
    if (!options_.solver.iterations) return unlimited_steps;
    return *options_.solver.iterations - static_cast<int>(run_.history.size());
  }

  [[nodiscard]] bool exhausted() const { return run_.out_of_time() || steps_left() <= 0; }

  VecHandle begin(const Waypoint& from) {
    const auto timer = run_.profile().time(Phase::setup);
    route_->set_stage({problem_.departures("viscosity", from.added_viscosity), from.penalty});
    if (!std::exchange(begun_, true)) route_->resume_with(settings_.scales);
    steps_at_begin_ = steps_;
    return route_->start(from.solution);
  }

  NewtonResult iterate(Vec x, double added, std::optional<double> penalty,
                       NewtonSettings settings) {
    route_->set_stage({problem_.departures("viscosity", added), penalty, settings.wary && rings_});
    settings.iterations = std::max(0, std::min(settings.iterations, steps_left()));
    settings.step = options_.solver.step;
    const auto snapshot = [&] {
      return settings_.checkpoint({route_->solution(x), added, penalty}, route_->scales());
    };
    NewtonResult result{.change = HUGE_VAL};
    const int before = steps_;
    const auto after_step = [&](const NewtonStep& step) {
      ++steps_;
      result = {Reason::iterations, step.change, step.merit, step.length};
      run_.stepped(settings_.number, step, snapshot);
    };
    const auto keep = [&] {
      if (steps_ > before && result.reason != Reason::not_finite) run_.keep(snapshot);
    };
    try {
      const bool finished = run_.in_time(Supervisor::Work::steps, [&] {
        result = newton(run_.comm(), *route_, x, settings, after_step);
      });
      // A level that has not moved is not worth an inspection.
      if (!finished && steps_ == steps_at_begin_) throw Stop(Stop::Cause::time);
    } catch (const Stop&) {
      keep();
      throw;
    }
    keep();
    if (result.reason == Reason::not_finite && blame_.empty()) blame_ = result.blame;
    return result;
  }

  bool solve_loosely(Vec x, double added) {
    run_.announce(fmt::format("viscosity {:.3g}", problem_.viscosity() + added));
    NewtonSettings stage = viscosity_stage;
    // From a nearby solution, only a density that rings below zero defeats the linear solver.
    stage.wary = furthest_ && !settings_.last;
    const NewtonResult result = iterate(x, added, std::nullopt, stage);
    unresolved_ = result.reason == Reason::unsolved;
    if (unresolved_ || !settled(result, 2 * stage.tolerance)) return false;
    Solution solution = route_->solution(x);
    const double negativity =
        inspect_values(run_.comm(), problem_, discretisation_->modes(), solution).negativity;
    rings_ = negativity > ringing_negativity;
    unresolved_ = !settings_.thorough && negativity > plausible_negativity;
    if (!unresolved_) furthest_ = {std::move(solution), added};
    return !unresolved_;
  }

  /// From a solution with `added` viscosity to one near the problem's own; false if the path is
  /// lost.
  bool lower_viscosity(Vec x, double added) {
    const double target = problem_.viscosity();
    for (double factor = 0.5; added > 0 && !exhausted();) {
      const double next = factor * (target + added) - target;
      const VecHandle before = clone(x);
      if (solve_loosely(x, next < last_stride * target ? 0 : next)) {
        added = furthest_->added_viscosity;
        continue;
      }
      THRONG_PETSC(VecCopy(before, x));
      factor = std::sqrt(std::max(factor, target / (target + added)));
      if (unresolved_ ||
          factor > (settings_.thorough ? shortest_thorough_stride : shortest_stride)) {
        return false;
      }
    }
    return added == 0;
  }

  /// Follows the path from a waypoint to the problem itself, and keeps the result if it is the
  /// best.
  bool attempt(const Waypoint& from) {
    if (best_ && exhausted()) return true;
    const VecHandle x = begin(from);
    if (from.added_viscosity > 0 && !solve_loosely(x, from.added_viscosity)) return false;
    return finish(x, from);
  }

  /// Raises the penalty for as long as the loss falls with it. Beyond that the level's resolution
  /// is spent, and more weight only bends the solution to fit the points. Empty if it reaches the
  /// last.
  std::optional<double> raise_penalty(Vec x, double penalty, NewtonResult& result) {
    const double last = std::min(discretisation_->penalty().value_or(0) / 2, last_steering_penalty);
    for (double merit = HUGE_VAL; penalty < last; penalty *= 10, merit = result.merit) {
      result = iterate(x, 0, penalty, penalty_stage);
      const bool spent = result.merit > spent_gain * merit || result.length < spent_length;
      if (result.reason == Reason::not_finite || exhausted() ||
          (spent && penalty > telling_penalty)) {
        return penalty;
      }
    }
    return std::nullopt;
  }

  bool finish(Vec x, const Waypoint& from) {
    const bool arrived = lower_viscosity(x, from.added_viscosity);
    if (!arrived && best_) return false;
    NewtonResult result;
    const std::optional<double> penalty = raise_penalty(x, from.penalty.value_or(HUGE_VAL), result);
    // Once continuation has lost its path, its last solution tells refinement the most.
    const int steps = options_.solver.step          ? unlimited_steps
                      : !arrived && !settings_.last ? 0
                      : settings_.thorough          ? thorough_steps
                                                    : usual_steps;
    if (!penalty) {
      result = iterate(x, 0, penalty, {steps, settings_.newton_tolerance, {}, settings_.thorough});
    } else if (result.reason != Reason::not_finite) {
      result.change *= result.length;  // What is left lies where the equations say little.
    }
    if (result.reason == Reason::not_finite) return false;
    if (steps == 0) result.change = 1;

    const auto timer = run_.profile().time(Phase::refinement);
    Level level{.discretisation = discretisation_,
                .solution = route_->solution(x),
                .remaining = result.change,
                .penalty = penalty,
                .scales = route_->scales()};
    examine(level, settings_.find_condition && settled(result, settled_change));
    // At a jump the modes ring, however many they are.
    const bool solved = level.solved = settled(result, settled_change) &&
                                       (plausible(level.inspection) || problem_.jumps_at_exit());
    if (!best_ || std::pair(solved, -level.inspection.residual) >
                      std::pair(best_->solved, -best_->inspection.residual)) {
      best_ = std::move(level);
    }
    // A square system that is solved, yet implausible, lacks resolution and not a better start.
    return solved || (result.reason == Reason::converged && !settings_.thorough);
  }

  void examine(Level& level, bool with_condition) {
    const Comm& comm = run_.comm();
    const std::optional<Solution> weakest =
        with_condition ? route_->weakest_change(trial_solution(comm, problem_)) : std::nullopt;
    level.inspection = inspect(comm, problem_, discretisation_->modes(), level.solution,
                               options_.solver.tolerance, weakest ? &*weakest : nullptr);
    if (weakest && route_->seems_singular()) level.inspection.condition = HUGE_VAL;
    level.condition_checked = weakest && level.inspection.condition > benign_condition &&
                              route_->magnification(*weakest).value_or(HUGE_VAL) < benign_condition;
    level.symmetric = level.inspection.condition > benign_condition && can_slide(comm, level);
    // The weakest change then leads to the next solution, and says nothing of this one's error.
    if (level.symmetric) level.inspection.condition = 0;
  }

  bool attempt_by_play(const Solution& guess) {
    const std::optional<Solution> rest = play(
        run_, *settings_.played, mould_of(*settings_.played, options_, *discretisation_), guess);
    return rest && attempt({*rest});
  }

  bool attempt_from_high_viscosity(const Solution& guess) {
    for (const double factor : easier_viscosities) {
      if (exhausted()) return true;
      const Waypoint from{guess, (factor - 1) * problem_.viscosity()};
      const VecHandle x = begin(from);
      if (solve_loosely(x, from.added_viscosity)) return finish(x, from);
    }
    return false;
  }

  Supervisor& run_;
  const Options& options_;
  const LevelSettings& settings_;
  Discretisation::Pointer discretisation_;
  const Problem& problem_;
  int steps_ = 0;
  int steps_at_begin_ = 0;
  bool begun_ = false;
  bool unresolved_ = false;  ///< Whether continuation has met the limit of this level's modes.
  bool rings_ = false;       ///< Whether the density of its last stage shows that limit to be near.
  std::unique_ptr<Route> route_;
  std::optional<Level> best_;
  std::optional<Waypoint> furthest_;
  std::string blame_;
};

}  // namespace

bool plausible(const Inspection& seen) {
  return seen.residual < plausible_residual && seen.negativity < plausible_negativity;
}

std::optional<Solution> play(Supervisor& run, const Problem& form, const Mould& mould,
                             const Solution& start) {
  std::optional<Solution> rest;
  const bool finished = run.in_time(Supervisor::Work::steps, [&] {
    if (const std::unique_ptr<Learner> learner = Learner::of(run.workshop(), form, mould))
      rest = learner->play(start, [&](const std::string& text) { run.announce(text); });
  });
  if (!finished) throw Stop(Stop::Cause::time);
  if (!rest) run.note("No best response to the guess was found, so Newton's method took over.");
  return rest;
}

Level solve_level(Supervisor& run, const Options& options, Discretisation::Pointer discretisation,
                  std::optional<Waypoint> warm, const LevelSettings& settings) {
  return LevelSolver(run, options, std::move(discretisation), settings).solve(std::move(warm));
}

}  // namespace throng
