// A run climbs a ladder of levels for one form of the problem after another, until one converges.
#include "throng/adapt/solve.hpp"

#include <cmath>

#include "verdict.hpp"

namespace throng {
namespace {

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
  Solution start = guessed_solution(run.comm(), problem);
  start.guessed = false;
  for (Solution::NamedField& field : start.fields) {
    for (const Solution::NamedField& old : earlier.fields) {
      if (old.name == field.name && old.logarithmic == field.logarithmic) field.field = old.field;
    }
  }
  for (Solution::NamedConstant& constant : start.constants) {
    for (const Solution::NamedConstant& old : earlier.constants) {
      if (old.name == constant.name) constant.value = old.value;
    }
  }
  return start;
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
    Ladder ladder(run, problem, options, budget);
    std::optional<Solution> guess;
    if (start && start->progress && &form_of(stated, start->current) == &problem) {
      ladder.resume(*start);
    } else if (start && !start->progress) {
      guess = adopt(run, problem, start->current);
    }
    const Cost cost = ladder.next().cost(run.comm().size());
    outcome.sizes = cost.sizes;
    outcome.choices = pinned(options, ladder.next());
    require_fit(cost, run.memory());
    const Halt halt = ladder.climb(guess, [&](const Level& level) {
      return level.solved && level.error() <= options.solver.tolerance;
    });
    conclude(run, stated, options, ladder, halt, outcome);
  } catch (const Divergence& failure) {
    outcome.message = failure.what();
  } catch (const Stop& stop) {
    give_up(run, stop, run.history.size() > steps, outcome);
  }
  return outcome;
}

}  // namespace

Sizes preview(const Comm& comm, const Registry& registry, const Problem& problem,
              const Options& options) {
  const Problem& form = *forms_of(registry, problem, options).front();
  const Scheme& scheme = *registry.candidates(form, options)[0];
  const Cost cost = scheme.first(comm, form, options)->cost(comm.size());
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
              const std::optional<Checkpoint>& start, Clock::time_point began) {
  Supervisor run(comm, registry, options.limits, profile, observer, began);
  if (start) run.keep([&] { return *start; });
  std::vector<const Problem*> forms = forms_of(registry, problem, options);
  if (start && start->progress) run.history = start->history;
  // Go on in the form that the earlier run had come to.
  if (start && forms.size() > 1 && &form_of(problem, start->current) == forms[1]) {
    forms.erase(forms.begin());
  }

  std::optional<Outcome> best;
  for (const Problem* form : forms) {
    Budget budget{options.limits.time ? HUGE_VAL : default_work * comm.size(), options.limits.time};
    budget.last_resort = form == forms.back();
    if (!budget.last_resort && !problem.logarithmic()) {
      // The next form may do better, so stop a level sooner.
      budget.work /= 8;
      if (budget.seconds) *budget.seconds /= 2;
    }
    if (forms.size() > 1) run.announce(form->logarithmic() ? "solving for log m" : "solving for m");
    Outcome next = solve_form(run, problem, *form, options, budget, start);
    const bool over = next.status == Status::converged || next.status == Status::interrupted;
    if (over || !best || !best->solution || next.error_estimate < best->error_estimate) {
      best = std::move(next);
    }
    // A deck that asks for log m keeps it, if that gives anything like a solution.
    if (over || run.out_of_time() || (problem.logarithmic() && best->error_estimate < 1)) break;
  }
  if (problem.logarithmic() && forms.size() > 1 && best->choices.solver.logarithm == false) {
    best->notes.emplace_back("No iteration for log m settled, so Throng solved for m itself.");
  }
  if (problem.not_unique) best->flags.insert(not_unique);
  best->checkpoint = run.kept();
  best->seconds = run.last_step;
  best->history = std::move(run.history);
  best->notes.insert(best->notes.begin(), run.notes.begin(), run.notes.end());
  return std::move(*best);
}

}  // namespace throng
