// A run climbs a ladder of levels for one form of the problem after another, until one converges.
#include "throng/adapt/solve.hpp"

#include <fmt/format.h>

#include <cmath>

#include "gaussian_start.hpp"
#include "throng/scheme/blend.hpp"
#include "verdict.hpp"

namespace throng {
namespace {

/// A control that passes a bound by so many times the level's error truly does.
constexpr double clear_overreach = 3;
/// A grid seldom gains on a smooth form that has come this close.
constexpr double beyond_grids = 1e-6;

/// Whether `outer` has the axes of `inner`, with windows at least as wide.
bool covers(const Domain& outer, const Domain& inner) {
  return std::ranges::equal(outer.axes, inner.axes, [](const Axis& a, const Axis& b) {
    const bool windows = a.kind == AxisKind::open && b.kind == a.kind && a.name == b.name;
    return a == b || (windows && a.low <= b.low && a.high >= b.high);
  });
}

/// An earlier solution as a first guess: unknowns match by name, and the rest keep the deck's
/// guess.
std::optional<Solution> adopt(Supervisor& run, const Problem& problem, const Solution& earlier) {
  if (!covers(earlier.domain, problem.domain)) {
    run.note("The earlier solution is on another domain, so the deck's own guess was used.");
    return std::nullopt;
  }
  return matched(problem, earlier);
}

/// What is left of a solve that was stopped before it could be judged.
void give_up(Supervisor& run, const Stop& stop, bool stepped, Outcome& outcome) {
  const bool saved = stop.cause == Stop::Cause::signal && run.save();
  const Outcome stopped = stopped_outcome(stop, saved || stepped);
  outcome.status = stopped.status;
  outcome.message = stopped.message;
  if (stop.cause == Stop::Cause::time && stepped && run.kept())
    outcome.solution = run.kept()->current;
}

Outcome solve_form(Supervisor& run, const Problem& stated, const Problem& problem,
                   const Options& options, const Budget& budget,
                   const std::optional<Checkpoint>& start) {
  Outcome outcome{.choices = options, .error_estimate = HUGE_VAL};
  const std::size_t steps = run.history.size();
  try {
    if (problem.process) {
      extrapolate(run, problem, options, budget,
                  start ? adopt(run, problem, start->current) : std::nullopt, outcome);
      return outcome;
    }
    Ladder ladder(run, problem, options, budget);
    std::optional<Solution> guess;
    if (start && start->progress && &form_of(stated, start->current) == &problem) {
      ladder.resume(*start);
    } else if (start && !start->progress) {
      guess = adopt(run, problem, start->current);
      if (guess && start->levels && &form_of(stated, start->current) == &problem)
        ladder.begin_with(*start->levels);
    }
    const Cost cost = ladder.next().cost(run.comm().size());
    outcome.sizes = cost.sizes;
    outcome.choices = pinned(options, ladder.next());
    require_fit(cost, run.memory());
    const Halt halt = ladder.climb(guess, [&](const Level& level) {
      // Finer levels cannot bring a control back within its bounds.
      const double doubt = std::max(
          options.solver.tolerance,
          clear_overreach * std::min(level.error(), level.inspection.residual * benign_condition));
      return level.solved &&
             (level.error() <= options.solver.tolerance || overreach(run.comm(), level) > doubt);
    });
    conclude(run, stated, options, ladder, halt, outcome);
  } catch (const Divergence& failure) {
    outcome.message = failure.what();
  } catch (const Stop& stop) {
    give_up(run, stop, run.history.size() > steps, outcome);
  }
  return outcome;
}

/// The game's form for grids, if the options leave that open and a smooth form may well fail.
const Problem* spare_grid_form(const Registry& registry, const Problem& problem,
                               const Options& options) {
  const bool free =
      options.method == "auto" && options.solver.route == "auto" && !options.fixes_numerics();
  if (problem.process || !free || !(problem.controlled || problem.inviscid())) return nullptr;
  const Problem* form = problem.grid_form(nullptr);
  try {
    return form != nullptr && !registry.candidates(*form, options).empty() ? form : nullptr;
  } catch (const InputError&) {
    return nullptr;
  }
}

/// For a form whose crowds are Gaussian.
std::optional<Checkpoint> start_on_grid(Supervisor& run, const Problem& stated,
                                        const Options& asked) {
  constexpr double rough_tolerance = 0.01;
  constexpr double rough_work = 2.5e10;  // About a second.
  Options options;
  options.solver.tolerance = rough_tolerance;
  const Problem* grid = spare_grid_form(run.registry(), stated, options);
  // The user's own objective, and count of steps, are followed as they stand.
  if (grid == nullptr || asked.implies_gp() || asked.solver.gamma || asked.solver.iterations)
    return std::nullopt;
  run.announce("starting on a grid");
  const Outcome rough = solve_form(run, stated, *grid, options, {rough_work}, std::nullopt);
  if (!rough.solution || rough.status == Status::interrupted) return std::nullopt;
  return Checkpoint{with_gaussian_crowds(*rough.solution, *grid)};
}

/// Without viscosity, bounds on a control nearly always make kinks and shocks.
std::vector<const Problem*> planned_forms(const Registry& registry, const Problem& problem,
                                          const Options& options) {
  const Problem* grid = problem.inviscid() && !problem.ranges.empty()
                            ? spare_grid_form(registry, problem, options)
                            : nullptr;
  std::vector<const Problem*> forms = forms_of(registry, problem, options);
  if (grid != nullptr) forms.insert(forms.begin(), grid);
  return forms;
}

/// A count of steps, or the paper's objective, is followed as it stands.
bool may_play(const Problem& problem, const Options& options, const Steering& steering) {
  const Options::Solver& solver = options.solver;
  return problem.has_game() && !solver.play && !steering.binding && !steering.corrector &&
         !solver.iterations && !solver.step && !solver.gamma && solver.estimate;
}

}  // namespace

Sizes preview(const Comm& comm, const Registry& registry, const Problem& problem,
              const Options& options) {
  const Problem& form = *planned_forms(registry, problem, options).front();
  const Scheme& scheme = *registry.candidates(form, options)[0];
  const Discretisation::Pointer first = scheme.first(comm, form, options);
  const Cost cost =
      form.process ? first_grid_cost(first, options, comm.size()) : first->cost(comm.size());
  require_fit(cost, spare_memory(comm, options.limits));
  return cost.sizes;
}

Outcome stopped_outcome(const Stop& stop, bool started) {
  if (stop.cause == Stop::Cause::signal) {
    return {.status = Status::interrupted,
            .message = started ? "stopped by a signal; go on with --restart"
                               : "stopped by a signal before the first step",
            .error_estimate = HUGE_VAL};
  }
  return {.status = Status::inaccurate,
          .message = started ? time_advice
                             : "time ran out before the first step ended, so there is no "
                               "solution: raise limits.time, or use more ranks",
          .error_estimate = HUGE_VAL};
}

Outcome solve(const Comm& comm, const Registry& registry, const Problem& problem,
              const Options& options, Profile& profile, Observer& observer,
              const std::optional<Checkpoint>& start, Clock::time_point began,
              const Steering& steering) {
  if (options.solver.play.value_or(false) && !problem.has_game())
    throw InputError("solver.start = play needs a [game] section, whose players respond");
  Supervisor run(comm, registry, options.limits, profile, observer, began);
  if (start) run.keep([&] { return *start; });
  std::vector<const Problem*> forms = planned_forms(registry, problem, options);
  if (start && start->progress) run.history = start->history;
  // Go on in the form that the earlier run had come to.
  if (start && forms.size() > 1 && &form_of(problem, start->current) == forms[1]) {
    forms.erase(forms.begin());
  }
  const bool from_grid = start && start->current.on_grid();
  if (from_grid && (start->progress || steering.binding) && !forms[0]->gaussian)
    forms = {&form_of(problem, start->current)};

  std::optional<Outcome> best;
  // True once no other form is worth a try.
  const auto attempt = [&](const Problem& form, const Budget& budget) {
    const bool unstarted = form.gaussian && (!start || from_grid);
    const std::optional<Checkpoint> own = unstarted ? start_on_grid(run, problem, options) : start;
    if (forms.size() > 1 && !form.process)
      run.announce(form.logarithmic() ? "solving for log m" : "solving for m");
    Outcome next = solve_form(run, problem, form, options, budget, own);
    const bool over = next.status == Status::converged || next.status == Status::interrupted;
    if (over || !best || !best->solution || next.error_estimate < best->error_estimate)
      best = std::move(next);
    return over || run.out_of_time();
  };
  const Budget whole{options.limits.time ? HUGE_VAL : default_work * comm.size(),
                     options.limits.time, true, steering};
  bool over = false;
  for (const Problem* form : forms) {
    Budget budget = whole;
    budget.last_resort =
        form == forms.back() && (!problem.controlled || forms[0]->process || !problem.inviscid());
    if (!budget.last_resort && !problem.logarithmic() && !form->process) {
      // The next form may do better, so stop a level sooner.
      budget.work = (problem.controlled ? default_work : budget.work) / 8;
      if (budget.seconds) *budget.seconds /= 2;
    }
    budget.last_resort = budget.last_resort && !steering.binding;
    over = attempt(*form, budget);
    // A deck that asks for log m keeps it, if that gives anything like a solution.
    if (over || steering.binding || (problem.logarithmic() && best->error_estimate < 1)) break;
  }
  if (!over && !steering.binding && !steering.corrector && !forms[0]->process &&
      !(best->error_estimate < beyond_grids)) {
    if (const Problem* grid = spare_grid_form(registry, problem, options)) {
      run.announce("no smooth solution was found; solving on a grid");
      attempt(*grid, whole);
    }
  }
  if (problem.logarithmic() && forms.size() > 1 && best->choices.solver.logarithm == false) {
    best->notes.emplace_back("No iteration for log m settled, so Throng solved for m itself.");
  }
  const bool unsolved =
      best->status != Status::interrupted && !(best->error_estimate < unconfirmed);
  if (unsolved && !best->solved && !run.out_of_time() && may_play(problem, options, steering)) {
    run.announce("Newton's method found nothing; trying best responses");
    Options playing = options;
    playing.solver.play = true;
    const std::size_t notes = run.notes.size();
    Outcome played = solve_form(run, problem, *forms.back(), playing,
                                {default_work / 8, whole.seconds, false}, std::nullopt);
    run.notes.resize(notes);
    if (played.status == Status::interrupted || played.error_estimate < unconfirmed) {
      best = std::move(played);
      best->notes.emplace_back("Newton's method found nothing, so best responses led the way.");
    }
  }
  best->asked = options;
  if (problem.not_unique) best->flags.insert(not_unique);
  if (best->solution && best->status != Status::diverged && !steering.bare) {
    const bool restarted = start && !start->progress && !steering.binding;
    read_off(run, problem, restarted ? &start->current : nullptr, *best);
  }
  best->checkpoint = run.kept();
  best->seconds = run.last_step;
  best->history = std::move(run.history);
  best->notes.insert(best->notes.begin(), run.notes.begin(), run.notes.end());
  return std::move(*best);
}

}  // namespace throng
