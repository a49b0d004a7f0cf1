#include "level.hpp"

#include <fmt/core.h>

#include <cmath>

#include "throng/solve/fd_route.hpp"
#include "throng/solve/fft_route.hpp"

namespace throng {
namespace {

using Reason = NewtonResult::Reason;

/// Beyond these, what Newton's method settled on is taken for a false minimum.
constexpr double plausible_residual = 0.05;
constexpr double plausible_negativity = 0.05;
constexpr double first_gamma = 10;

bool settled(const NewtonResult& result, double change) {
  return result.reason == Reason::converged ||
         (result.reason != Reason::not_finite && result.change < change);
}

class LevelSolver {
 public:
  LevelSolver(Run& run, const Problem& problem, const Options& options,
              const Resolution& resolution, const LevelSettings& settings)
      : run_(run),
        options_(options),
        settings_(settings),
        resolution_(resolution),
        plan_(make_plan(problem, options, resolution)),
        problem_(on_domain(problem, plan_.domain)),
        scales_(settings.scales) {}

  Level solve(std::optional<Waypoint> warm) && {
    const double start = run_.seconds();
    const Cost cost = predict_cost(problem_, plan_, run_.comm().size());
    run_.announce(fmt::format("level {}: {}", settings_.number, describe(plan_, cost.sizes)));
    if (warm && warm->solution.domain != plan_.domain) {
      warm->solution = extend(warm->solution, plan_.domain);
    }
    Matrix extra_points(0, plan_.domain.size());
    if (plan_.points.adaptive > 0) {
      if (!warm) {
        search(extra_points, warm);
        warm = Waypoint{std::exchange(best_, std::nullopt)->solution};
      }
      extra_points = worst_points(run_.comm(), problem_, warm->solution, plan_.points.adaptive);
    }
    search(extra_points, warm);
    best_->cost = cost;
    best_->steps = steps_;
    best_->furthest = std::move(furthest_);
    best_->seconds = run_.seconds() - start;
    return std::move(*best_);
  }

 private:
  /// Tries one start after another, until one succeeds.
  void search(const Matrix& extra_points, const std::optional<Waypoint>& warm) {
    make_route(extra_points);
    const Solution guess = guessed_solution(run_.comm(), problem_);
    const bool inviscid = problem_.game && problem_.game->inviscid;
    const bool plain = plan_.printed || options_.solver.step;
    const bool gentle = plan_.least_squares() && !plain;
    bool done = warm && (attempt(*warm) || settings_.warm_only);
    if (!done && !(gentle && inviscid) && !(plain && warm)) done = attempt({guess}) || plain;
    if (!done && problem_.viscosity > 0) done = attempt_from_high_viscosity(guess);
    if (!done && gentle && (settings_.thorough || problem_.viscosity == 0)) {
      run_.announce("continuation in gamma");
      attempt({guess, 0, first_gamma});
    }
    if (!best_) throw Divergence(blame_);
  }

  void make_route(const Matrix& extra_points) {
    const auto timer = run_.profile().time(Phase::setup);
    route_.reset();
    if (plan_.least_squares()) {
      route_ = make_collocation_route(run_.context(), problem_, plan_, extra_points, scales_);
    } else {
      const auto make = plan_.method == Method::fd ? make_fd_route : make_fft_route;
      route_ = make(run_.context(), problem_, plan_.points.grid);
    }
  }

  [[nodiscard]] int steps_left() const {
    if (!options_.solver.iterations) return 1000;
    return *options_.solver.iterations - static_cast<int>(run_.history.size());
  }

  [[nodiscard]] bool exhausted() const { return run_.out_of_time() || steps_left() <= 0; }

  VecHandle begin(const Waypoint& from) {
    const auto timer = run_.profile().time(Phase::setup);
    route_->set_stage({from.extra_viscosity, from.gamma.value_or(plan_.gamma)});
    if (begun_) scales_ = {};
    begun_ = true;
    return route_->start(from.solution);
  }

  NewtonResult iterate(Vec x, double extra, std::optional<double> gamma, NewtonSettings settings) {
    route_->set_stage({extra, gamma.value_or(plan_.gamma)});
    settings.iterations = std::max(0, std::min(settings.iterations, steps_left()));
    settings.step = options_.solver.step;
    NewtonResult result =
        newton(run_.comm(), *route_, x, settings, [&](const NewtonStep& step, Vec now) {
          ++steps_;
          return run_.stepped(settings_.number, step, [&] {
            return settings_.checkpoint({route_->solution(now), extra, gamma}, scales_);
          });
        });
    if (result.reason == Reason::not_finite && blame_.empty()) blame_ = result.blame;
    return result;
  }

  bool solve_loosely(Vec x, double extra) {
    run_.announce(fmt::format("viscosity {:.3g}", problem_.viscosity + extra));
    if (!settled(iterate(x, extra, std::nullopt, {10, 1e-2}), 2e-2)) return false;
    Solution solution = route_->solution(x);
    unresolved_ = !settings_.thorough &&
                  negativity(run_.comm(), problem_, plan_, solution) > plausible_negativity;
    if (unresolved_) return false;
    furthest_ = {std::move(solution), extra};
    return true;
  }

  /// From a solution with `extra` viscosity to one near the problem's own; false if the path is
  /// lost.
  bool lower_viscosity(Vec x, double extra) {
    const double target = problem_.viscosity;
    for (double factor = 0.5; extra > 0 && !exhausted();) {
      const double next = factor * (target + extra) - target;
      const VecHandle before = clone(x);
      if (solve_loosely(x, next < 0.05 * target ? 0 : next)) {
        extra = furthest_->extra_viscosity;
        continue;
      }
      THRONG_PETSC(VecCopy(before, x));
      factor = std::sqrt(std::max(factor, target / (target + extra)));
      if (unresolved_ || factor > (settings_.thorough ? 0.9 : 0.75)) return false;
    }
    return extra == 0;
  }

  /// Follows the path from a waypoint to the problem itself, and keeps the result if it is the
  /// best.
  bool attempt(const Waypoint& from) {
    if (best_ && exhausted()) return true;
    const VecHandle x = begin(from);
    if (from.extra_viscosity > 0 && !solve_loosely(x, from.extra_viscosity)) return false;
    return finish(x, from);
  }

  /// Raises gamma for as long as the loss falls with it. Beyond that the level's resolution is
  /// spent, and more weight only bends the solution to fit the points. Empty if it reaches the
  /// plan's.
  std::optional<double> raise_gamma(Vec x, double gamma, NewtonResult& result) {
    double merit = HUGE_VAL;
    // Beyond 1e14 the prior no longer steers the iteration.
    for (; gamma < std::min(plan_.gamma / 2, 1e14); gamma *= 10) {
      result = iterate(x, 0, gamma, {6, 3e-2});
      const bool spent = result.merit > 0.7 * merit || result.length < 0.2;
      if (result.reason == Reason::not_finite || exhausted() || (spent && gamma > 1e4))
        return gamma;
      merit = result.merit;
    }
    return std::nullopt;
  }

  bool finish(Vec x, const Waypoint& from) {
    if (!lower_viscosity(x, from.extra_viscosity) && best_) return false;
    NewtonResult result;
    const std::optional<double> gamma = raise_gamma(x, from.gamma.value_or(plan_.gamma), result);
    const int steps = options_.solver.step ? 1000 : settings_.thorough ? 40 : 20;
    if (!gamma) {
      result = iterate(x, 0, gamma, {steps, settings_.newton_tolerance, {}, settings_.thorough});
    } else if (result.reason != Reason::not_finite) {
      result.change *= result.length;  // What is left lies where the equations say little.
    }
    if (result.reason == Reason::not_finite) return false;

    const auto timer = run_.profile().time(Phase::refinement);
    Level level{resolution_, plan_, {}, route_->solution(x)};
    level.inspection = inspect(run_.comm(), problem_, plan_, level.solution,
                               options_.solver.tolerance, settings_.dense);
    level.scales = scales_;
    level.gamma = gamma;
    level.remaining = result.change;
    const bool jumps = problem_.game && problem_.game->jumps_at_exit;  // Then the modes ring.
    level.solved =
        settled(result, 0.1) && (jumps || (level.inspection.residual < plausible_residual &&
                                           level.inspection.negativity < plausible_negativity));
    const bool solved = level.solved;
    if (!best_ || solved || level.inspection.residual < best_->inspection.residual) {
      best_ = std::move(level);
    }
    // A square system that is solved, yet implausible, lacks resolution and not a better start.
    return solved || (result.reason == Reason::converged && !settings_.thorough);
  }

  bool attempt_from_high_viscosity(const Solution& guess) {
    for (const double factor : {4, 16, 128, 1024}) {
      if (exhausted()) return true;
      const Waypoint from{guess, (factor - 1) * problem_.viscosity};
      const VecHandle x = begin(from);
      if (solve_loosely(x, from.extra_viscosity)) return finish(x, from);
    }
    return false;
  }

  Run& run_;
  const Options& options_;
  const LevelSettings& settings_;
  const Resolution& resolution_;
  Plan plan_;
  Problem problem_;
  Scales scales_;
  int steps_ = 0;
  bool begun_ = false;
  bool unresolved_ = false;  ///< Whether continuation has met the limit of this level's modes.
  std::unique_ptr<Route> route_;
  std::optional<Level> best_;
  std::optional<Waypoint> furthest_;
  std::string blame_;
};

}  // namespace

Level solve_level(Run& run, const Problem& problem, const Options& options,
                  const Resolution& resolution, const std::optional<Waypoint>& warm,
                  const LevelSettings& settings) {
  return LevelSolver(run, problem, options, resolution, settings).solve(warm);
}

std::optional<Level> try_level(Run& run, const Problem& problem, const Options& options,
                               const Resolution& resolution, const std::optional<Waypoint>& warm,
                               const LevelSettings& settings) {
  try {
    return solve_level(run, problem, options, resolution, warm, settings);
  } catch (const Divergence&) {
    return std::nullopt;
  }
}

}  // namespace throng
