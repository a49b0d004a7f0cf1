// A run climbs a ladder of levels for one form of the problem after another, until one converges.
#include "throng/solve/solve.hpp"

#include <fmt/core.h>

#include <cmath>

#include "refine/diagnostics.hpp"
#include "refine/growth.hpp"
#include "refine/reference.hpp"

namespace throng {
namespace {

std::string bytes(double count) {
  return count < 1e9 ? fmt::format("{:.0f} MB", count / 1e6)
                     : fmt::format("{:.3g} GB", count / 1e9);
}

void require_memory(const Sizes& sizes, double spare) {
  if (sizes.memory <= spare) return;
  const char* cheaper = sizes.route == RouteKind::full  ? "solver.route = reduced"
                        : sizes.method == Method::gp    ? "fewer points, or method.name = ff"
                        : sizes.method == Method::fd    ? "fewer fd.cells"
                        : sizes.route == RouteKind::fft ? "a coarser grid"
                                                        : "fewer ff.modes or points";
  throw InputError(fmt::format(
      "{} points and {} unknowns need {} of memory on a rank, and {} is left beside the program "
      "itself; use more ranks, "
      "a higher limits.memory, or {}",
      sizes.points, sizes.unknowns, bytes(sizes.memory), bytes(std::max(spare, 0.0)), cheaper));
}

/// An earlier solution as a first guess: unknowns match by name, and the rest keep the deck's
/// guess.
std::optional<Solution> adopt(Run& run, const Problem& problem, const Solution& earlier) {
  if (earlier.domain != problem.domain) {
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

/// The forms of the problem that the options allow, the most promising first. Features and kernels
/// that were chosen for m would not suit its logarithm.
std::vector<const Problem*> forms_of(const Problem& problem, const Options& options) {
  const Problem* other = problem.other_form.get();
  if (other == nullptr) return {&problem};
  if (options.solver.logarithm) {
    return {*options.solver.logarithm == problem.logarithmic() ? &problem : other};
  }
  if (bounds_accuracy(options) || options.ff.basis.any()) return {&problem};
  // A kernel is at home with bumps, and polynomials with parabolas.
  if (problem.logarithmic() || (options.method == Method::gp && problem.viscosity > 0)) {
    return {&problem, other};
  }
  return {other, &problem};
}

std::string advise(Halt halt, const Ladder& ladder, const Options& options, bool conclusive) {
  const Level& level = ladder.best().level;
  if (!options.solver.estimate) return "solver.estimate is off, so the error is unknown";
  if (halt == Halt::time) return "time ran out: raise limits.time or solver.tolerance";
  if (halt == Halt::memory) {
    return fmt::format("a finer level needs {} on a rank: raise limits.memory, or use more ranks",
                       bytes(ladder.refused().memory));
  }
  if (halt == Halt::work) {
    return fmt::format(
        "a finer level has {} unknowns: set limits.time to let it run, use more "
        "ranks, or raise solver.tolerance; data with kinks converge slowly",
        ladder.refused().unknowns);
  }
  if (bounds_accuracy(options)) {
    return conclusive ? "the deck's own settings limit the accuracy: remove them from [gp], [ff], "
                        "[fd], [points] and [solver], or give more points and modes"
                      : "no independent solve came close enough to confirm the result: remove the "
                        "deck's settings for the numerics, or raise solver.tolerance";
  }
  if (halt == Halt::failure || !level.solved || level.inspection.bias > options.solver.tolerance) {
    return "the equations stay unmet however they are refined, so there may be no solution: check "
           "the source, the conditions and the constraints, or give a [guess] or more viscosity";
  }
  return "finer levels gain nothing more, through rounding or data that are not smooth: raise "
         "solver.tolerance";
}

/// The part of the crowd that lies beyond an open window, where the solve did not count it.
double escaped(const Problem& problem, const Level& level, const Diagnostics& seen) {
  if (!problem.game || !seen.edge_density) return 0;
  if (problem.game->inviscid) return *seen.edge_density;  // Nothing closes the window.
  const bool unit_mass = !problem.domain.time_axis() && problem.game->exits.empty();
  return unit_mass && level.plan.margin > 0 ? std::abs(*seen.mass - 1) : 0;
}

void conclude(Run& run, const Problem& stated, const Options& options, const Ladder& ladder,
              Halt halt, Outcome& outcome) {
  const auto timer = run.profile().time(Phase::estimate);
  const Level& level = ladder.best().level;
  const double tolerance = options.solver.tolerance;
  const Problem& problem = form_of(stated, level.solution);
  Check check{ladder.errors()};
  if (bounds_accuracy(options)) {
    std::ranges::fill(check.errors, HUGE_VAL);
    if (options.solver.estimate) {
      check = check_against_reference(run, forms_of(stated, {}), tolerance, ladder);
    }
  }
  outcome.diagnostics = diagnose(run.comm(), problem, level, tolerance, outcome.notes);
  for (double& error : check.errors)
    error = std::max(error, escaped(problem, level, outcome.diagnostics));
  std::size_t next = 0;
  outcome.error_estimate = 0;
  for (const auto* unknowns : {&problem.fields, &problem.constants}) {
    for (const Unknown& unknown : *unknowns) {
      const double error = check.errors[next++];
      if (unknown.hidden) continue;
      outcome.error_estimates[unknown.name] = error;
      outcome.error_estimate = std::max(outcome.error_estimate, error);
    }
  }
  outcome.solution = level.solution;
  outcome.sizes = level.cost.sizes;
  outcome.choices = pin(problem, options, level.plan);
  if (stated.other_form) outcome.choices.solver.logarithm = problem.logarithmic();
  outcome.status = outcome.error_estimate <= tolerance ? Status::converged : Status::inaccurate;
  if (outcome.status == Status::inaccurate) {
    outcome.message = problem.game && problem.game->jumps_at_exit
                          ? "the solution jumps at an exit: make the initial density and the "
                            "terminal cost vanish there"
                          : advise(halt, ladder, options, check.conclusive);
  }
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
  Outcome outcome{Status::diverged,
                  {},
                  {},
                  predict_cost(problem, first, run.comm().size()).sizes,
                  pin(problem, options, first),
                  {},
                  HUGE_VAL};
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
