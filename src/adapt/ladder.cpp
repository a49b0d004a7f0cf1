#include "ladder.hpp"

#include <fmt/format.h>

namespace throng {
namespace {

/// Levels in a row that fail, before the last ladder gives up, and before an earlier one does.
constexpr int most_failures = 5;
constexpr int most_early_failures = 2;
/// Levels in a row that gain nothing; twice as many while the spectrum still has a tail.
constexpr int most_without_gain = 3;
/// A level gains if it brings the error or the residual down to these parts.
constexpr double error_gain = 0.8;
constexpr double residual_gain = 0.7;
/// A tail counts if it is above this part of the error, and above rounding.
constexpr double telling_tail = 1e-3;
constexpr double rounding_tail = 1e-9;
/// Levels aim this far below the tolerance, since the estimate is cautious.
constexpr double aim_below = 5;
/// The tolerance bounds controls too, which are slopes, and so have larger tails than any field.
constexpr double aim_below_controls = 50;
/// The longest stride; then, if a limit is in the way, the shorter ones.
constexpr double longest_stride = 2.5;
constexpr std::array shorter_strides{1.0, 0.6, 0.35};
/// A window grows by this part on each side, until it is three times as wide.
constexpr double margin_step = 0.1;
constexpr double widest_margin = 1;
/// A window that took in something further out would spend its points on empty space.
constexpr double furthest_outlier = 1.5;
/// Without the wider window there is no estimate at all, so it may cost this much more.
constexpr double window_allowance = 8;
/// A warm level takes about so many steps. One that was quicker than this predicts nothing.
constexpr int warm_steps = 3;
constexpr double telling_seconds = 0.05;
/// The prediction may be this much too long, and a level that is cut short costs nothing else.
constexpr double prediction_error = 2;
/// What is left of the doubt about a condition after a few exact inverse iterations.
constexpr double checked_doubt = 3;
/// Levels that are too coarse to fit a valid guess, before it is given up.
constexpr int most_unfit_levels = 7;
/// From this penalty, a level without viscosity is free to stop where it cannot resolve its start.
constexpr double warm_penalty = 1e3;

/// Whether the problem is closed at the ends of a window by conditions that only approximate the
/// whole line.
bool has_closed_window(const Problem& problem) {
  return problem.has_game() && std::ranges::any_of(problem.conditions, [&](const Condition& c) {
           return c.face.end && problem.domain[c.face.end->axis].kind == AxisKind::open;
         });
}

/// A game's residual acts as a source, and adds no more than its size in each unit of time.
double horizon_condition(const Problem& problem, const Inspection& seen) {
  const std::optional<int> time = problem.domain.time_axis();
  double rate = 0;
  for (std::size_t f = 0; f < problem.fields.size(); ++f)
    rate = std::max(
        rate, seen.equation_sizes[f] / (problem.fields[f].logarithmic ? 1 : seen.field_sizes[f]));
  return time && problem.has_game() ? rate * problem.domain[*time].length() : 0;
}

/// A fixed solve goes nearly to rounding, so that it does not depend on the path to it. Any other
/// goes two digits past the tolerance.
double newton_tolerance(double asked, bool fixed) {
  return fixed ? std::clamp(asked / 1e4, 1e-13, 1e-10) : std::clamp(asked / 100, 1e-13, 1e-3);
}

}  // namespace

Ladder::Ladder(Supervisor& run, const Problem& problem, const Options& options,
               const Budget& budget)
    : run_(run), problem_(problem), options_(options), budget_(budget) {
  const auto timer = run.profile().time(Phase::setup);
  schemes_ = run.registry().candidates(problem, options);
  state_.discretisation = schemes_[0]->first(run.comm(), problem, options);
  state_.window_checked = !has_closed_window(problem) || needs_reference();
  for (const Outlier& outlier : problem.outliers) {
    if (outlier.weight < options.solver.tolerance / aim_below || needs_reference()) continue;
    if (outlier.margin > furthest_outlier) outlier_ = &outlier;
    first_margin_ = std::max(first_margin_, outlier.margin);
  }
  if (outlier_ != nullptr || first_margin_ == 0) return;
  state_.discretisation = next().widened(first_margin_);
  run.note("The solve takes in more than the window, since " + problem.outliers[0].text + ".");
}

void Ladder::resume(const Checkpoint& checkpoint) {
  Progress progress = load_progress(checkpoint, run_.registry(), problem_, options_);
  state_ = progress.state;
  resumed_scales_ = progress.scales;
  warm_ = progress.now;
  if (!progress.previous) return;
  Level& level = *progress.previous;
  const double condition = level.inspection.condition;
  level.inspection =
      inspect(run_.comm(), level.discretisation->problem(), level.discretisation->modes(),
              level.solution, options_.solver.tolerance);
  level.inspection.condition = condition;
  level.cost = level.discretisation->cost(run_.comm().size());
  best_ = previous_ = level;
}

void Ladder::begin_with(const Record& levels) {
  std::vector<Discretisation::Pointer> kept;
  try {
    for (const std::string prefix : {"first_", "second_"}) {
      if (levels.arrays.contains(prefix + "kinds"))
        kept.push_back(run_.registry().carry(problem_, options_, levels, prefix));
    }
  } catch (const InputError&) {
    return;  // They are another deck's.
  }
  const auto suits = [&](const Discretisation::Pointer& level) {
    const Cost cost = level->cost(run_.comm().size());
    return std::ranges::count(schemes_, &level->scheme()) > 0 && cost.fits(run_.memory()) &&
           cost.work <= budget_.work && level->problem().margin >= next().problem().margin;
  };
  if (kept.empty() || next().fixed() || !std::ranges::all_of(kept, suits)) return;
  state_.discretisation = kept[0];
  if (kept.size() > 1 && kept[0]->describe() != kept[1]->describe()) planned_ = kept[1];
}

Checkpoint Ladder::last_checkpoint() const {
  Progress progress{state_, {best_->solution}, best_->scales};
  progress.state.discretisation = best_->discretisation;
  return save_progress(progress);
}

Halt Ladder::climb(const std::optional<Solution>& start, const Enough& enough) {
  const bool penalised = problem_.inviscid() && !problem_.gaussian && next().penalty();
  if (start) warm_ = Waypoint{*start, 0, penalised ? std::optional(warm_penalty) : std::nullopt};
  for (;; ++state_.level) {
    std::optional<Halt> halt = Halt::time;
    run_.in_time(Supervisor::Work::estimate, [&] { halt = take_level(enough); });
    if (!best_ && halt == Halt::time) throw Stop(Stop::Cause::time);
    if (halt) return *halt;
  }
}

std::optional<Halt> Ladder::take_level(const Enough& enough) {
  Level level;
  const std::size_t steps = run_.history.size();
  try {
    level = budget_.steering.corrector ? correct() : solve();
  } catch (const Divergence&) {
    if (run_.out_of_time()) return Halt::time;
    const bool unstarted = run_.history.size() == steps;
    if ((unstarted && resolve_guess()) || change_scheme()) return std::nullopt;
    if (!best_) throw;
    return Halt::failure;
  }
  judge(level);
  const bool accurate = enough(level);
  if (std::isfinite(level.error())) run_.announce(fmt::format("error {:.1e}", level.error()));
  std::optional<Halt> halt = Halt::satisfied;
  if (!accurate || !state_.window_checked) {
    halt = Halt::time;
    run_.in_time(Supervisor::Work::steps, [&] { halt = advance(level, accurate); });
  }
  // A finer level that shows the problem to be ill-conditioned refutes the estimates before it.
  const bool refutes = level.solved && level.error() >= unconfirmed &&
                       (level.cause == Cause::conditioning || level.cause == Cause::singular);
  const bool better = refutes || !best_ || (level.solved && !best_->solved) ||
                      (level.solved && level.margin() > best_->margin()) ||
                      level.error() <= best_->error();
  if (better || halt == Halt::satisfied) best_ = level;
  // A level that failed passes on only what continuation had reached.
  if (level.solved) {
    warm_ = level.waypoint();
  } else if (!budget_.steering.binding && !planned_ &&
             (level.furthest || !previous_ || !previous_->solved)) {
    warm_ = level.furthest;
  }
  previous_ = std::move(level);
  planned_ = nullptr;
  const bool failed =
      halt && halt != Halt::satisfied && halt != Halt::time &&
      (!best_->solved || best_->cause == Cause::unsolvable || best_->cause == Cause::singular);
  return failed && change_scheme() ? std::nullopt : halt;
}

Level Ladder::solve() {
  const bool last = next().fixed();
  const double amplification =
      std::max(previous_ ? previous_->inspection.condition / benign_condition : 0, 1.0);
  // A level that was within the bound on its condition has shown all that a finer one would.
  const double bound =
      previous_ && previous_->solved ? horizon_condition(problem_, previous_->inspection) : 0;
  const bool bounded = bound > 0 && previous_->inspection.condition < bound &&
                       bound * previous_->inspection.residual < 1;
  LevelSettings settings{
      state_.level,
      newton_tolerance(options_.solver.tolerance / amplification, last),
      last || state_.failures >= most_early_failures,
      std::exchange(resumed_scales_, {}),
      [this](const Waypoint& now, const Scales& scales) {
        return substitute_ ? *substitute_ : save_progress({state_, now, scales, previous_});
      },
      !needs_reference() && !problem_.inviscid() && !problem_.free_constant && !bounded,
      previous_ && state_.without_gain == 1 &&
          previous_->remaining > options_.solver.tolerance / aim_below,
      !last && may_refit(),
      last,
      budget_.steering.binding || planned_ != nullptr,
      options_.solver.play.value_or(false) ? &problem_ : nullptr};
  Level level = solve_level(run_, options_, state_.discretisation, warm_, settings);
  if (bounded) level.inspection.condition = previous_->inspection.condition;
  // While more points gain, they are the cheaper way.
  constexpr double stuck_ratio = 0.75;
  const bool stuck =
      previous_ && level.inspection.residual > stuck_ratio * previous_->inspection.residual;
  if (!level.solved || !(last || stuck) || options_.solver.iterations) return level;
  settings.scales = {};
  level = tune_lengthscales(run_, options_, std::move(level), settings);
  state_.discretisation = level.discretisation;
  return level;
}

Level Ladder::correct() {
  const double began = run_.seconds();
  Level level{.discretisation = state_.discretisation, .cost = next().cost(run_.comm().size())};
  run_.announce(fmt::format("level {}: {}", state_.level, next().describe()));
  std::optional<Steering::Corrected> found;
  if (!run_.in_time(Supervisor::Work::steps, [&] {
        found =
            budget_.steering.corrector(state_.discretisation, warm_ ? &warm_->solution : nullptr);
      }))
    throw Stop(Stop::Cause::time);
  if (!found) throw Divergence("no iteration met the equations on this level");
  level.discretisation = found->discretisation;
  level.solution = std::move(found->solution);
  level.remaining = found->error;
  level.inspection = inspect(run_.comm(), level.discretisation->problem(), next().modes(),
                             level.solution, options_.solver.tolerance);
  level.solved = plausible(level.inspection);
  level.seconds = run_.seconds() - began;
  return level;
}

/// A guess that is valid as typed may not be so once a coarse level has fitted it.
bool Ladder::may_refit() const {
  return problem_.valid_guess && !best_ && state_.level < most_unfit_levels;
}

bool Ladder::resolve_guess() {
  if (!may_refit()) return false;
  const Solution guess = guessed_solution(run_.comm(), next().problem());
  const Inspection sizes = inspect_values(run_.comm(), next().problem(), next().modes(), guess);
  const Discretisation::Pointer finer =
      next().refine(run_.comm(), {guess, sizes, false, 0}).next(longest_stride);
  return !move_to(finer, Level{state_.discretisation});
}

void Ladder::judge(Level& level) {
  const auto timer = run_.profile().time(Phase::refinement);
  level.errors.assign(problem_.fields.size() + problem_.constants.size(), HUGE_VAL);
  level.layer_error = level.inspection.layer_error;
  if (!previous_) return;
  const Problem timed = problem_.timed_as(level.discretisation->problem());
  const Inspection& seen = level.inspection;
  const bool widened = level.margin() != previous_->margin();
  const auto summary = [](const Level& l) {
    return Evidence::Seen{l.inspection.residual, l.inspection.bias, l.inspection.condition,
                          l.solved, l.inspection.imbalance};
  };
  const std::vector<double> distances = distance(run_.comm(), timed, level.discretisation->modes(),
                                                 previous_->solution, level.solution, seen);
  // A wider window is no finer, so it keeps the rival of the level before.
  const bool inherits = widened && previous_->rival;
  level.rival = inherits ? previous_->rival : previous_->solution;
  level.approach =
      inherits ? previous_->approach : std::vector{previous_->discretisation, level.discretisation};
  level.rival_gap = inherits ? previous_->rival_gap : std::ranges::max(distances);
  ErrorModel model = level.discretisation->error_model();
  if (level.condition_checked)
    model.condition_doubt = std::min(model.condition_doubt, checked_doubt);
  const Estimate estimate = estimate_error(
      {.distances = distances,
       .now = summary(level),
       .before = summary(*previous_),
       .previous_error = previous_->error(),
       .earlier_condition = std::exchange(earlier_condition_, previous_->inspection.condition),
       .known_error =
           std::max({seen.local_error, seen.negativity, level.remaining, problem_.data_error,
                     level.discretisation->truncation({level.solution, seen, level.solved, 0})}),
       .unseen_error = seen.unseen.error,
       .stopped_short = level.penalty.has_value(),
       .inviscid = problem_.inviscid(),
       .condition_bound = horizon_condition(problem_, seen),
       .balanced = problem_.has_game(),
       .has_margin = level.margin() > 0,
       .widened = widened,
       .model = model});
  level.errors = estimate.errors;
  level.cause = estimate.cause;
  for (const Domain& layer : timed.layer_domains()) {
    const double moved =
        std::ranges::max(distance(run_.comm(), timed, level.discretisation->modes(),
                                  previous_->solution, level.solution, seen, layer));
    level.layer_error = std::max(level.layer_error, layer_error(moved));
  }
  state_.window_error =
      std::max(widened ? 0 : state_.window_error, estimate.window_error.value_or(0));
  if (widened) state_.window_checked = state_.window_error <= options_.solver.tolerance;
}

std::vector<double> Ladder::errors() const {
  std::vector<double> result = best_->errors;
  if (outlier_ != nullptr) std::ranges::fill(result, unconfirmed);
  const bool unknown = !state_.window_checked && state_.window_error == 0 &&
                       best_->error() <= options_.solver.tolerance;
  for (double& error : result) error = std::max(error, unknown ? unconfirmed : state_.window_error);
  return result;
}

/// Chooses the next level, or says why there is none.
std::optional<Halt> Ladder::advance(const Level& level, bool accurate) {
  const auto timer = run_.profile().time(Phase::refinement);
  if (run_.out_of_time()) return Halt::time;
  const bool came_further =
      level.furthest && warm_ && warm_->added_viscosity > level.furthest->added_viscosity;
  state_.failures = level.solved ? 0 : state_.failures + (came_further ? 0 : 1);
  if (level.discretisation->fixed() && !accurate) return level.solved ? Halt::fixed : Halt::failure;
  if (state_.failures >= (budget_.last_resort ? most_failures : most_early_failures))
    return Halt::failure;
  if (out_of_steps()) return Halt::fixed;
  if (planned_) return move_to(planned_, level);
  // More points cannot mend either of these.
  const bool hopeless = level.cause == Cause::singular || level.cause == Cause::unsolvable;
  if ((hopeless && previous_->cause == level.cause) || (accurate && outlier_ != nullptr))
    return Halt::stagnation;
  const double ratio = previous_ ? level.inspection.residual / previous_->inspection.residual : 1;
  if (accurate) {
    if (level.margin() > first_margin_ + widest_margin) return Halt::stagnation;
    return move_to(level.discretisation->widened(margin_step), level);
  }
  const bool chosen = std::ranges::any_of(problem_.outputs, &Output::control);
  const Discretisation::Refinement refinement = level.discretisation->refine(
      run_.comm(), {level.solution, level.inspection, level.solved,
                    options_.solver.tolerance / (chosen ? aim_below_controls : aim_below)});
  const bool closing_in = level.cause == Cause::detail && !level.inspection.unseen.spot.singular;
  const bool gained =
      !best_ || level.error() < error_gain * best_->error() || ratio < residual_gain || closing_in;
  const bool unresolved =
      refinement.tail > std::max(telling_tail * std::min(level.error(), 1.0), rounding_tail);
  state_.without_gain = gained ? 0 : state_.without_gain + 1;
  if (state_.without_gain >= (unresolved ? 2 : 1) * most_without_gain) return Halt::stagnation;
  std::optional<Halt> halt = move_to(refinement.next(stride(level)), level);
  for (const double shorter : shorter_strides) {
    if (halt) halt = move_to(refinement.next(shorter), level);
  }
  return halt;
}

/// Above 1 where the last level gained little of what is still needed, so as to arrive in two more.
double Ladder::stride(const Level& level) const {
  constexpr double least_gain = 0.1;  // Less is noise, from which nothing can be foreseen.
  if (!previous_ || !previous_->solved || !level.solved || level.cause != Cause::resolution)
    return 1;
  const double gain = std::log(previous_->inspection.residual / level.inspection.residual);
  const double needed = std::log(std::min(level.error(), 1.0) / options_.solver.tolerance);
  if (gain > least_gain) return std::clamp(0.5 * needed / gain, 1.0, longest_stride);
  return 1;
}

std::optional<Halt> Ladder::move_to(const Discretisation::Pointer& next, const Level& last) {
  if (!next) return Halt::fixed;
  limit_.refused = next->cost(run_.comm().size());
  if (!limit_.refused.fits(run_.memory())) return Halt::memory;
  const bool wider = next->problem().margin > last.margin();
  if (limit_.refused.work > (wider ? window_allowance : 1) * budget_.work) return Halt::work;
  // Until two levels have been compared there is no estimate, so the second is always tried.
  if (budget_.seconds && last.seconds > telling_seconds && std::isfinite(last.error())) {
    limit_.seconds = warm_steps * last.seconds / std::max(last.steps, warm_steps) *
                     limit_.refused.work / last.cost.work;
    if (!wider && run_.seconds() + limit_.seconds / prediction_error > *budget_.seconds)
      return Halt::time;
  }
  state_.discretisation = next;
  return std::nullopt;
}

/// The next scheme in order of preference may find what this one could not.
bool Ladder::change_scheme() {
  const Scheme& stalled = next().scheme();
  const auto place = std::ranges::find(schemes_, &stalled);
  const bool tried_enough = !budget_.last_resort && place != schemes_.begin();
  const bool steered = budget_.steering.binding || budget_.steering.corrector;
  if (schemes_.end() - place < 2 || out_of_steps() || tried_enough || steered) return false;
  Discretisation::Pointer first = place[1]->first(run_.comm(), problem_, options_);
  if (outlier_ == nullptr && first_margin_ > 0) first = first->widened(first_margin_);
  if (!first) return false;
  const Cost cost = first->cost(run_.comm().size());
  if (!cost.fits(run_.memory()) || cost.work > budget_.work) return false;
  run_.note(fmt::format("The {} route stalled, so the {} route took over.", stalled.name.route,
                        cost.sizes.route));
  state_.discretisation = first;
  state_.failures = state_.without_gain = 0;
  state_.window_checked = !has_closed_window(problem_) || needs_reference();
  earlier_condition_ = 0;
  warm_.reset();
  previous_.reset();
  return true;
}

}  // namespace throng
