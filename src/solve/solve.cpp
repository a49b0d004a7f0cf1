// A run climbs a ladder of levels for one form of the problem after another, until one converges.
#include "throng/solve/solve.hpp"

#include <cmath>

#include "refine/growth.hpp"
#include "refine/verdict.hpp"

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
std::optional<Solution> adopt(Run& run, const Problem& problem, const Solution& earlier) {
  if (!covers(earlier.domain, problem.domain)) {
    run.note("The earlier solution is on another domain, so the deck's own guess was used.");
    return std::nullopt;
  }
  Solution start = guessed_solution(run.comm(), problem);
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

Outcome solve_form(Run& run, const Problem& stated, const Problem& problem, const Options& options,
                   const Budget& budget, const std::optional<Checkpoint>& start) {
  Ladder ladder(run, problem, options, budget);
  std::optional<Solution> guess;
  if (start && start->progress && &form_of(stated, start->current) == &problem) {
    ladder.resume(*start);
  } else if (start && !start->progress) {
    guess = adopt(run, problem, start->current);
  }
  const Plan first = ladder.plan();
  Outcome outcome{.sizes = predict_cost(problem, first, run.comm().size()).sizes,
                  .choices = pin(problem, options, first),
                  .error_estimate = HUGE_VAL};
  require_memory(outcome.sizes, run.memory());
  try {
    const Halt halt = ladder.climb(guess, [&](const Rung& rung) {
      return rung.level.solved && rung.error() <= options.solver.tolerance;
    });
    conclude(run, stated, options, ladder, halt, outcome);
  } catch (const Divergence& failure) {
    outcome.message = failure.what();
  } catch (const Interruption&) {
    outcome.status = Status::interrupted;
    outcome.message = "stopped by a signal; go on with --restart";
  }
  return outcome;
}

}  // namespace

Sizes preview(const Comm& comm, const Problem& problem, const Options& options) {
  const Problem& form = *forms_of(problem, options).front();
  const Plan plan = make_plan(form, options, first_resolution(comm, form, options));
  const Sizes sizes = predict_cost(form, plan, comm.size()).sizes;
  require_memory(sizes, spare_memory(comm, options.limits));
  return sizes;
}

Outcome solve(const Comm& comm, const Problem& problem, const Options& options, Profile& profile,
              Observer& observer, const std::optional<Checkpoint>& start) {
  Run run(comm, options.limits, profile, observer);
  std::vector<const Problem*> forms = forms_of(problem, options);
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
      budget.work = default_work * comm.size() / 8;  // The next form may do better.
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
  best->seconds = run.last_step;
  best->history = std::move(run.history);
  best->notes.insert(best->notes.begin(), run.notes.begin(), run.notes.end());
  return std::move(*best);
}

}  // namespace throng
