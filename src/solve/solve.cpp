// A run is one ladder of levels. If the user's settings bound its accuracy, the ladder cannot see
// that by itself, so a second one with no such settings then solves the problem as a check.
#include "throng/solve/solve.hpp"

#include <fmt/core.h>

#include <cmath>

#include "refine/diagnostics.hpp"
#include "refine/growth.hpp"
#include "refine/ladder.hpp"

namespace throng {
namespace {

/// With no limit on time, refinement stops where one step would take a core about half a minute.
constexpr double default_work = 1e12;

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
      "{} points and {} unknowns need {} of memory on a rank, and {} is to be had; use more ranks, "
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

struct Check {
  std::vector<double> errors;
  bool conclusive = true;  ///< False if the reference's own error is most of the estimate.
};

/// The errors of a level: its distance from an independent solution, plus that one's own error.
Check check_against_reference(Run& run, const Problem& problem, const Options& options,
                              const Ladder& ladder) {
  constexpr double trifle = 2e9;
  const Level& level = ladder.best().level;
  Options free;
  free.solver.tolerance = options.solver.tolerance / 4;
  run.announce("estimating the error against an independent solve");
  run.begin_checking();
  Ladder reference(run, problem, free, std::max(default_work / 2, 4 * level.cost.work));
  reference.checkpoint_as(ladder.last_checkpoint());

  std::vector<double> gaps;
  const auto compare = [&](const Rung& rung) {
    std::vector<int> modes = level.plan.modes();
    std::ranges::transform(modes, rung.level.plan.modes(), modes.begin(), std::ranges::max);
    gaps = distance(run.comm(), problem, modes, level.solution, rung.level.solution,
                    rung.level.inspection);
    return std::ranges::max(gaps);
  };
  const auto enough = [&](const Rung& rung) {
    if (!std::isfinite(rung.error()) || !rung.level.solved) return false;
    const double gap = compare(rung);
    const bool decided = gap + rung.error() <= options.solver.tolerance;
    const bool sharp = rung.error() < std::max(gap / 3, 1e-11);
    if (sharp && (decided || gap - rung.error() > options.solver.tolerance)) return true;
    // While levels cost next to nothing, go on to a sharp estimate.
    free.solver.tolerance = std::min(free.solver.tolerance, std::max(gap / 4, 1e-12));
    return rung.error() < gap / 20 || (decided && rung.level.cost.work > trifle);
  };
  try {
    reference.climb(level.solved ? std::optional(level.solution) : std::nullopt, enough);
  } catch (const Divergence&) {
    return {std::vector<double>(ladder.best().errors.size(), HUGE_VAL), false};
  }
  const double gap = compare(reference.best());
  std::ranges::transform(gaps, reference.best().errors, gaps.begin(), std::plus());
  return {gaps, reference.best().error() < gap};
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

void conclude(Run& run, const Problem& problem, const Options& options, const Ladder& ladder,
              Halt halt, Outcome& outcome) {
  const auto timer = run.profile().time(Phase::estimate);
  const Level& level = ladder.best().level;
  const double tolerance = options.solver.tolerance;
  Check check{ladder.best().errors};
  if (bounds_accuracy(options)) {
    std::ranges::fill(check.errors, HUGE_VAL);
    if (options.solver.estimate) check = check_against_reference(run, problem, options, ladder);
  }
  outcome.diagnostics = diagnose(run.comm(), problem, level, tolerance, run.notes);
  // Nothing closes a window without viscosity, so a crowd at its edge is a crowd unaccounted for.
  const bool leaky = problem.game && problem.game->inviscid;
  for (double& error : check.errors) {
    error = std::max(error, leaky ? outcome.diagnostics.edge_density.value_or(0) : 0);
  }
  std::size_t next = 0;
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
  outcome.status = outcome.error_estimate <= tolerance ? Status::converged : Status::inaccurate;
  if (outcome.status == Status::inaccurate) {
    outcome.message = advise(halt, ladder, options, check.conclusive);
  }
}

}  // namespace

Sizes preview(const Comm& comm, const Problem& problem, const Options& options) {
  const Plan plan = make_plan(problem, options, first_resolution(comm, problem, options));
  const Sizes sizes = predict_cost(problem, plan, comm.size()).sizes;
  require_memory(sizes, spare_memory(comm, options.limits));
  return sizes;
}

Outcome solve(const Comm& comm, const Problem& problem, const Options& options, Profile& profile,
              Observer& observer, const std::optional<Checkpoint>& start) {
  Run run(comm, options.limits, profile, observer);
  Ladder ladder(run, problem, options, options.limits.time ? HUGE_VAL : default_work * comm.size());
  std::optional<Solution> guess;
  if (start && start->progress) {
    run.history = start->history;
    ladder.resume(*start);
  } else if (start) {
    guess = adopt(run, problem, start->current);
  }
  const Plan first = ladder.plan();
  Outcome outcome{Status::diverged,
                  {},
                  {},
                  predict_cost(problem, first, comm.size()).sizes,
                  pin(problem, options, first)};
  require_memory(outcome.sizes, run.memory());
  try {
    const Halt halt = ladder.climb(guess, [&](const Rung& rung) {
      return rung.level.solved && rung.error() <= options.solver.tolerance;
    });
    conclude(run, problem, options, ladder, halt, outcome);
  } catch (const Divergence& failure) {
    outcome.message = failure.what();
    outcome.error_estimate = HUGE_VAL;
  } catch (const Interruption&) {
    outcome.status = Status::interrupted;
    outcome.message = "stopped by a signal; go on with --restart";
    outcome.error_estimate = HUGE_VAL;
  }
  outcome.seconds = run.last_step;
  outcome.history = std::move(run.history);
  outcome.notes = std::move(run.notes);
  return outcome;
}

}  // namespace throng
