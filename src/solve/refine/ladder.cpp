#include "ladder.hpp"

#include <fmt/core.h>

#include <cmath>

#include "growth.hpp"

namespace throng {
namespace {

constexpr int most_failures = 5;
constexpr int most_idle = 3;
constexpr double margin_step = 0.1;

/// Whether the problem is closed at the ends of a window by conditions that only approximate the
/// whole line.
bool has_closed_window(const Problem& problem) {
  return problem.game && std::ranges::any_of(problem.conditions, [&](const Condition& condition) {
           return problem.domain[condition.face.axis].kind == AxisKind::open;
         });
}

Resolution widen(const Level& level) {
  Resolution next = level.resolution;
  next.margin += margin_step;
  const double stretch = (1 + 2 * next.margin) / (1 + 2 * level.resolution.margin);
  for (std::vector<int>& modes : next.modes) {
    for (int a = 0; a < level.plan.domain.size(); ++a) {
      if (level.plan.domain[a].kind != AxisKind::open) continue;
      modes[a] = static_cast<int>(std::ceil(stretch * modes[a])) + 1;
    }
  }
  return next;
}

}  // namespace

Ladder::Ladder(Run& run, const Problem& problem, const Options& options, const Budget& budget)
    : run_(run), problem_(problem), options_(options), budget_(budget) {
  const auto timer = run.profile().time(Phase::setup);
  state_.resolution = first_resolution(run.comm(), problem, options);
  state_.window_checked = !has_closed_window(problem) || bounds_accuracy(options);
}

bool Ladder::fixed(const Resolution& resolution) const {
  Resolution finer = resolution;
  for (std::vector<int>& modes : finer.modes) {
    for (int& count : modes) count += 2 + count / 2;
  }
  if (make_plan(problem_, options_, finer) == make_plan(problem_, options_, resolution))
    return true;
  const auto sizes = [&](const Resolution& r) {
    const Sizes s = predict_cost(problem_, make_plan(problem_, options_, r), 1).sizes;
    return std::pair(s.points, s.unknowns);
  };
  return sizes(finer) == sizes(resolution);
}

LevelSettings Ladder::settings() const {
  const bool last = fixed(state_.resolution);
  // A fixed solve goes nearly to rounding, so that it does not depend on the path to it.
  const double asked = options_.solver.tolerance;
  const double tolerance =
      last ? std::clamp(asked / 1e4, 1e-13, 1e-10) : std::clamp(asked / 100, 1e-13, 1e-3);
  return {state_.level,
          tolerance,
          last || state_.failures >= 2,
          resumed_scales_,
          [this](const Waypoint& now, const Scales& scales) { return checkpoint(now, scales); },
          state_.dense};
}

Level Ladder::solve() {
  Level level = solve_level(run_, problem_, options_, state_.resolution, warm_, settings());
  resumed_scales_ = {};
  return learn_widths(std::move(level));
}

std::optional<Halt> Ladder::obstacle(const Resolution& next, const Level& last) {
  const Plan plan = make_plan(problem_, options_, next);
  if (plan == last.plan) return Halt::fixed;
  const Cost cost = predict_cost(problem_, plan, run_.comm().size());
  refused_ = cost.sizes;
  if (cost.sizes.memory > run_.memory()) return Halt::memory;
  if (cost.work > (plan.margin > last.plan.margin ? 8 : 1) * budget_.work) return Halt::work;
  // A level that starts warm takes few steps, and the last one's time may have gone into failures.
  const double seconds = 3 * last.seconds / std::max(last.steps, 3) * cost.work / last.cost.work;
  if (budget_.seconds && last.seconds > 0.05 && run_.seconds() + seconds > *budget_.seconds) {
    return Halt::time;
  }
  return std::nullopt;
}

/// Least squares can find what the square system of the fft route could not.
bool Ladder::change_route() {
  if (state_.resolution.route != RouteKind::fft || options_.solver.route != RouteKind::automatic) {
    return false;
  }
  if (out_of_steps() || !budget_.last_resort) return false;
  Options dense = options_;
  dense.solver.route = RouteKind::reduced;
  const Resolution next = first_resolution(run_.comm(), problem_, dense);
  const Cost cost = predict_cost(problem_, make_plan(problem_, options_, next), run_.comm().size());
  if (cost.sizes.memory > run_.memory() || cost.work > budget_.work) return false;
  run_.note("The fft route stalled, so the reduced route took over.");
  state_.resolution = next;
  state_.failures = 0;
  warm_.reset();
  previous_.reset();
  return true;
}

/// Above 1 where the last level gained little of what is still needed.
double Ladder::stride(const Rung& rung) const {
  constexpr double longest = 2.5;
  if (!previous_ || !previous_->level.solved || !rung.level.solved) return 1;
  const double gain =
      std::log(previous_->level.inspection.residual / rung.level.inspection.residual);
  const double needed = std::log(std::min(rung.error(), 1.0) / options_.solver.tolerance);
  if (gain > 0.1) return std::clamp(0.5 * needed / gain, 1.0, longest);
  return state_.dense ? longest : 1;
}

/// Chooses the next level, or says why there is none.
std::optional<Halt> Ladder::advance(const Rung& rung, bool accurate) {
  const auto timer = run_.profile().time(Phase::refinement);
  const Level& level = rung.level;
  if (run_.out_of_time()) return Halt::time;
  const bool came_further =
      level.furthest && warm_ && warm_->extra_viscosity > level.furthest->extra_viscosity;
  state_.failures = level.solved ? 0 : state_.failures + (came_further ? 0 : 1);
  if (fixed(level.resolution) && !accurate) return level.solved ? Halt::fixed : Halt::failure;
  if (state_.failures >= (budget_.last_resort ? most_failures : 2)) return Halt::failure;
  if (out_of_steps()) return Halt::fixed;
  const bool widened = previous_ && previous_->level.plan.margin != level.plan.margin;
  if (accurate ||
      (widened && level.inspection.residual < 2 * previous_->level.inspection.residual)) {
    if (level.resolution.margin > 1) return Halt::stagnation;
    state_.resolution = widen(level);
    return obstacle(state_.resolution, level);
  }
  const Growth growth(run_.comm(), problem_, level, options_.solver.tolerance / 5);
  const bool gained =
      !best_ || rung.error() < 0.8 * best_->error() ||
      (previous_ && level.inspection.residual < 0.7 * previous_->level.inspection.residual);
  const bool unresolved =
      state_.dense || (growth.tail > 1e-3 * std::min(rung.error(), 1.0) && growth.tail > 1e-9);
  state_.idle = gained ? 0 : state_.idle + 1;
  if (state_.idle >= (unresolved ? 2 * most_idle : most_idle)) return Halt::stagnation;
  std::optional<Halt> halt;
  for (const double boldness : {stride(rung), 1.0, 0.6, 0.35}) {
    state_.resolution = growth.apply(level, boldness);
    state_.resolution.adaptive =
        level.plan.least_squares() && level.solved && level.plan.points.layout != Layout::grid;
    halt = obstacle(state_.resolution, level);
    if (!halt) break;
  }
  return halt;
}

Halt Ladder::climb(const std::optional<Solution>& start,
                   const std::function<bool(const Rung&)>& enough) {
  // Without viscosity, a level that cannot resolve its start must be free to stop at a lower gamma.
  const bool gentle =
      problem_.game && problem_.game->inviscid && plan().least_squares() && !plan().printed;
  if (start) warm_ = Waypoint{*start, 0, gentle ? std::optional(1e3) : std::nullopt};
  for (;; ++state_.level) {
    std::optional<Rung> rung;
    try {
      rung = judge(solve());
    } catch (const Divergence&) {
      if (change_route()) continue;
      if (!best_) throw;
      return Halt::failure;
    }
    bool accurate = enough(*rung);
    if (accurate) {
      const double before = rung->error();
      look_closer(*rung);
      accurate = rung->error() == before || enough(*rung);
    }
    if (std::isfinite(rung->error())) run_.announce(fmt::format("error {:.1e}", rung->error()));
    std::optional<Halt> halt =
        accurate && state_.window_checked ? Halt::satisfied : advance(*rung, accurate);
    const bool better = !best_ || (rung->level.solved && !best_->level.solved) ||
                        rung->level.plan.margin > best_->level.plan.margin ||
                        rung->error() <= best_->error();
    if (better || halt == Halt::satisfied) best_ = rung;
    // A level that failed passes on only what continuation had reached.
    const Level& level = rung->level;
    if (level.solved) {
      warm_ = level.waypoint();
    } else if (level.furthest || !previous_ || !previous_->level.solved) {
      warm_ = level.furthest;
    }
    previous_ = std::move(rung);
    if (halt && halt != Halt::satisfied && halt != Halt::time && !best_->level.solved &&
        change_route()) {
      continue;
    }
    if (halt) return *halt;
  }
}

}  // namespace throng
