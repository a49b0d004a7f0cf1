#include "verdict.hpp"

#include <fmt/format.h>

#include <cmath>

#include "throng/parallel/memory.hpp"

namespace throng {
namespace {

std::string advise(const Problem& problem, Halt halt, const Ladder& ladder, const Options& options,
                   const Check& check, bool out_of_time) {
  const Level& level = ladder.best();
  if (!options.solver.estimate) return "solver.estimate is off, so the error is unknown";
  if (problem.jumps_at_exit() && !check.layers[0].left_out && !check.layers[1].left_out) {
    return "the solution jumps at an exit: make the initial density and the terminal cost vanish "
           "there";
  }
  const std::string limit = limit_of(halt, ladder.limit(), out_of_time);
  if (!check.obstacle.empty()) {
    return check.obstacle + (limit.empty() || ladder.outlier() != nullptr ? "" : "; " + limit);
  }
  const bool window_left = !ladder.needs_reference() && level.error() <= options.solver.tolerance;
  if (!limit.empty())
    return (window_left ? "the effect of closing the open window is unchecked; " : "") + limit;
  if (ladder.needs_reference()) {
    return check.conclusive
               ? "the deck's own settings limit the accuracy: remove those for the numerics, "
                 "or give more points and modes"
               : "no independent solve came close enough to confirm the result: remove the "
                 "deck's settings for the numerics, or raise solver.tolerance";
  }
  if (level.inspection.negativity >
      std::max(options.solver.tolerance, level.inspection.residual * benign_condition)) {
    return "the equations are met by a density that is negative in places: check their signs, the "
           "source and the conditions";
  }
  if (halt == Halt::failure || !level.solved || level.inspection.bias > options.solver.tolerance) {
    return "no iteration met the equations on any level: check the source, the conditions and the "
           "constraints, or give a [guess] or more viscosity";
  }
  if (window_left) {
    return "the solution depends on where the open window ends: widen it, or check that the crowd "
           "is confined";
  }
  return "finer levels gain nothing more, through rounding or data that are not smooth: raise "
         "solver.tolerance";
}

/// The part of the crowd that lies beyond an open window, where the solve did not count it.
double escaped(const Problem& problem, const Level& level, const Diagnostics& seen) {
  if (!seen.edge_density || !problem.has_game()) return 0;
  if (problem.inviscid()) return *seen.edge_density;  // Nothing closes the window.
  const bool unit_mass = !problem.domain.time_axis() && problem.populations[0].exits.empty();
  return unit_mass && level.margin() > 0 ? std::abs(*seen.mass / problem.stated_mass - 1) : 0;
}

}  // namespace

std::string limit_of(Halt halt, const Refusal& limit, bool out_of_time) {
  const Cost& refused = limit.refused;
  if (out_of_time) return time_advice;
  if (halt == Halt::time) {
    return fmt::format(
        "a finer level would take about {:.0f} s more: raise limits.time or solver.tolerance",
        std::ceil(limit.seconds));
  }
  if (halt == Halt::memory && refused.overflow) return "a finer level has " + *refused.overflow;
  if (halt == Halt::memory) {
    return fmt::format("a finer level needs {} on a rank: raise limits.memory, or use more ranks",
                       decimal_bytes(refused.sizes.memory));
  }
  if (halt != Halt::work) return "";
  return fmt::format(
      "a finer level has {} unknowns: set limits.time to let it run, use more ranks, or raise "
      "solver.tolerance",
      refused.sizes.unknowns);
}

void report_layers(const Problem& problem, const std::array<Layer, 2>& layers, double within,
                   Outcome& outcome) {
  for (const bool last : {false, true}) {
    const Layer& layer = layers[last ? 1 : 0];
    if (!layer.left_out) continue;
    const double error = std::max(within, std::min(outcome.error_estimate, unconfirmed));
    outcome.diagnostics.layer_error = error;
    outcome.flags.insert("corner_layer");
    outcome.notes.push_back(
        fmt::format("Since {}, the estimate leaves out the {:g}% of the horizon next to {}. The "
                    "error there is up to {:.1e}.",
                    layer.cause, 100 * Layer::part,
                    problem.domain.text(End{problem.domain.time_axis().value(), last}), error));
  }
}

void report_errors(const Problem& problem, std::span<const double> errors, Outcome& outcome) {
  std::size_t next = 0;
  outcome.error_estimate = 0;
  for (const auto* unknowns : {&problem.fields, &problem.constants}) {
    for (const Unknown& unknown : *unknowns) {
      const double error = errors[next++];
      if (unknown.hidden) continue;
      double& reported = outcome.error_estimates[unknown.reported_name()];
      reported = std::max(reported, error);
      outcome.error_estimate = std::max(outcome.error_estimate, error);
    }
  }
  // A control that is a formula of u has been judged with it.
  for (const Output& output : problem.outputs) {
    if (output.control)
      outcome.error_estimates.try_emplace(output.name, outcome.error_estimates["u"]);
  }
}

void report_attraction(const std::string& cost, Outcome& outcome) {
  outcome.flags.insert(not_unique);
  outcome.notes.push_back(
      fmt::format("The {} draws the players together, so the solution may not be unique.", cost));
}

void report_edge(double tolerance, Outcome& outcome) {
  constexpr double negligible = 1e-6;  // Of the largest value; a smaller part calls for no warning.
  const double edge = outcome.diagnostics.edge_density.value_or(0);
  if (edge <= std::max(tolerance, negligible)) return;
  outcome.notes.push_back(
      fmt::format("The density at the edge of the open window is {:.1g} of its peak; a wider "
                  "window would hold more of the crowd.",
                  edge));
}

std::string obstacle_of(const Ladder& ladder) {
  const Inspection& seen = ladder.best().inspection;
  if (const Outlier* outlier = ladder.outlier())
    return outlier->text + ": widen the window to hold it";
  switch (ladder.best().cause) {
    case Cause::detail:
      return fmt::format("the data of {} have {} that no level resolved", seen.unseen.place,
                         seen.unseen.spot.singular ? "a jump, a kink or a pole" : "narrow detail");
    case Cause::conditioning:
      return "the problem is ill-conditioned: an error can be far larger than its residual, as "
             "when a crowd is shared between deep wells, or conditions are missing";
    case Cause::singular:
      return "the equations do not determine the solution: to rounding, a change of it leaves them "
             "as they are, as when wells are too deep for the viscosity, a source is resonant, or "
             "a condition or a constraint is missing";
    case Cause::unsolvable:
      return fmt::format(
          "the equations stay unmet by {:.1e} however they are refined, so there may be no "
          "solution: "
          "check that the sources balance the conditions and the constraints",
          seen.imbalance);
    default:
      return "";
  }
}

Options pinned(Options options, const Discretisation& discretisation) {
  const Scheme::Name& name = discretisation.scheme().name;
  options.method = name.method;
  options.solver.route = name.route.empty() ? "auto" : name.route;
  discretisation.pin(options);
  return options;
}

void require_fit(const Cost& cost, double spare) {
  if (cost.fits(spare)) return;
  const Sizes& sizes = cost.sizes;
  if (sizes.memory <= spare) {
    throw InputError(fmt::format("{} points and {} unknowns make {}", sizes.points, sizes.unknowns,
                                 *cost.overflow));
  }
  throw InputError(fmt::format(
      "{} points and {} unknowns need {} of memory on a rank, and {} is left beside the program "
      "itself; use more ranks, a higher limits.memory, or {}",
      sizes.points, sizes.unknowns, decimal_bytes(sizes.memory),
      decimal_bytes(std::max(spare, 0.0)), cost.cheaper));
}

void conclude(Supervisor& run, const Problem& stated, const Options& options, const Ladder& ladder,
              Halt halt, Outcome& outcome) {
  const auto timer = run.profile().time(Phase::estimate);
  const Level& level = ladder.best();
  const double tolerance = options.solver.tolerance;
  const Problem& problem = form_of(stated, level.solution);
  Check check{ladder.errors(),
              obstacle_of(ladder),
              true,
              level.discretisation->problem().layers,
              level.layer_error,
              level.rival,
              level.rival_gap};
  const bool cut_short = run.out_of_time();
  if (ladder.needs_reference()) {
    std::ranges::fill(check.errors, HUGE_VAL);
    if (options.solver.estimate) {
      check = check_against_reference(run, forms_of(run.registry(), stated, {}), tolerance, ladder);
      for (double& error : check.errors) error = std::isfinite(error) ? error : unconfirmed;
    }
  }
  outcome.diagnostics = {level.inspection.largest};
  std::string ill_posed;
  const bool diagnosed = run.in_time(Supervisor::Work::diagnostics, [&] {
    ill_posed = diagnose(run.comm(), problem, level, tolerance, outcome);
  });
  if (!diagnosed) run.note("Time ran out before the density was checked.");
  const bool open = problem.domain.has(AxisKind::open);
  const double uncounted =
      !ill_posed.empty() || (!diagnosed && (open || !problem.requirements.empty()))
          ? unconfirmed
          : escaped(problem, level, outcome.diagnostics);
  for (double& error : check.errors) error = std::max(error, uncounted);
  // A condition is a lower bound, so it can rule a solution out, but not say by how much.
  const bool undetermined = level.cause == Cause::conditioning && !ladder.needs_reference();
  for (double& error : check.errors)
    error = undetermined && error > tolerance ? std::max(error, unconfirmed) : error;
  const double beyond = level.solved ? overreach(run.comm(), level) : 0;
  for (double& error : check.errors) error = std::max(error, beyond);
  report_errors(problem, check.errors, outcome);
  report_layers(problem, check.layers, check.layer_error, outcome);
  outcome.rival = check.rival;
  outcome.rival_gap = check.rival_gap;
  outcome.solution = level.solution;
  outcome.solved = level.solved;
  outcome.levels = level.approach;
  if (outcome.levels.empty() || level.margin() > outcome.levels.back()->problem().margin)
    outcome.levels.push_back(level.discretisation);
  outcome.field_sizes = level.inspection.field_sizes;
  outcome.sizes = level.cost.sizes;
  outcome.choices = pinned(options, *level.discretisation);
  if (stated.other_form) outcome.choices.solver.logarithm = problem.logarithmic();
  outcome.status = outcome.error_estimate <= tolerance ? Status::converged : Status::inaccurate;
  if (outcome.status == Status::converged) return;
  if (level.cause == Cause::singular) {
    outcome.flags.insert(not_unique);
    outcome.notes.emplace_back(
        "The equations have a direction in which they are singular, so the solution may not be "
        "unique.");
  }
  if (beyond > tolerance)
    ill_posed = "a control reaches its bounds, which only method.name = fd solves, on a box";
  outcome.message = !ill_posed.empty() ? ill_posed
                                       : advise(problem, halt, ladder, options, check,
                                                cut_short || run.out_of_time());
}

}  // namespace throng
