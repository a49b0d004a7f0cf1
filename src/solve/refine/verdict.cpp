#include "verdict.hpp"

#include <fmt/core.h>

#include <cmath>

#include "diagnostics.hpp"
#include "reference.hpp"

namespace throng {
namespace {

std::string bytes(double count) {
  return count < 1e9 ? fmt::format("{:.0f} MB", count / 1e6)
                     : fmt::format("{:.3g} GB", count / 1e9);
}

std::string advise(const Problem& problem, Halt halt, const Ladder& ladder, const Options& options,
                   bool conclusive) {
  const Level& level = ladder.best().level;
  if (!options.solver.estimate) return "solver.estimate is off, so the error is unknown";
  if (problem.game && problem.game->jumps_at_exit) {
    return "the solution jumps at an exit: make the initial density and the terminal cost vanish "
           "there";
  }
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

}  // namespace

void require_memory(const Sizes& sizes, double spare) {
  if (sizes.memory <= spare) return;
  const char* cheaper = sizes.route == RouteKind::full  ? "solver.route = reduced"
                        : sizes.method == Method::gp    ? "fewer points, or method.name = ff"
                        : sizes.method == Method::fd    ? "fewer fd.cells"
                        : sizes.route == RouteKind::fft ? "a coarser grid"
                                                        : "fewer ff.modes or points";
  throw InputError(fmt::format(
      "{} points and {} unknowns need {} of memory on a rank, and {} is left beside the program "
      "itself; use more ranks, a higher limits.memory, or {}",
      sizes.points, sizes.unknowns, bytes(sizes.memory), bytes(std::max(spare, 0.0)), cheaper));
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
  const double uncounted = escaped(problem, level, outcome.diagnostics);
  for (double& error : check.errors) error = std::max(error, uncounted);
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
  if (outcome.status == Status::converged) return;
  outcome.message = advise(problem, halt, ladder, options, check.conclusive);
}

}  // namespace throng
