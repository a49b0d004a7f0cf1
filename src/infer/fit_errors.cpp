#include "fit_errors.hpp"

namespace throng {
namespace {

/// The readings' errors move the priors too, which their drift leaves out.
constexpr double drift_safety = 2;
/// The part of the accuracy that the modes left out may take.
constexpr double truncation_share = 0.1;
/// A constraint is imposed to about this part of its size, and no closer.
constexpr double met_constraint = 1e-5;

}  // namespace

FitErrors errors_of(const Descent& descent, const Forward& forward, const Unknowns& unknowns) {
  FitErrors errors;
  const Posterior* at = descent.posterior();
  if (at == nullptr) {
    errors.each.assign(unknowns.constants.size() + unknowns.functions.size(), errors.of_steps = 1);
    return errors;
  }
  for (Index i = 0; i < forward.constraints().size(); ++i) {
    const double missed = std::abs(descent.current().readings[forward.constraints().begin + i]);
    if (missed > met_constraint * at->constraint_sizes[i])
      errors.of_constraints =
          std::max(errors.of_constraints, std::min(missed / at->constraint_sizes[i], 1.0));
  }
  errors.change = descent.remaining();
  const std::vector<double> remaining = at->peaks(errors.change);
  const std::vector<double> drift = at->peaks(at->drift);
  for (std::size_t u = 0; u < drift.size(); ++u) {
    const double modes = u < unknowns.constants.size() ? 0 : truncation_share * at->accuracy;
    const double steps = remaining[u] / at->sizes[u] + modes;
    const double solves =
        (drift_safety * drift[u] + at->slope_doubt * at->deviations[u]) / at->sizes[u];
    errors.each.push_back(steps + solves + errors.of_constraints);
    errors.of_steps = std::max(errors.of_steps, steps);
    errors.of_solves = std::max(errors.of_solves, solves);
  }
  for (std::size_t k = 0; k < errors.change.size(); ++k)
    errors.change[k] += drift_safety * at->drift[k];
  return errors;
}

void judge_fit(const FitErrors& errors, const Unknowns& unknowns, double tolerance,
               const std::optional<Stop>& stop, const std::string& obstacle, Outcome& outcome) {
  for (auto& one : outcome.error_estimates) one.second += errors.largest();
  for (std::size_t u = 0; u < errors.each.size(); ++u) {
    const std::size_t f = u - unknowns.constants.size();
    outcome
        .error_estimates[u < unknowns.constants.size() ? unknowns.constants[u].name
                                                       : unknowns.functions[f].expansion.name()] =
        errors.each[u];
  }
  const bool solves_failed = outcome.status != Status::converged &&
                             std::max(errors.of_solves, outcome.error_estimate) >= errors.of_steps;
  outcome.error_estimate += errors.largest();
  outcome.status = outcome.error_estimate <= tolerance ? Status::converged : Status::inaccurate;
  if (stop && (stop->cause == Stop::Cause::signal || outcome.status != Status::converged)) {
    const Outcome stopped = stopped_outcome(*stop, true);
    outcome.status = stopped.status;
    outcome.message = stopped.message;
  } else if (outcome.status == Status::converged) {
    outcome.message.clear();
  } else if (!obstacle.empty()) {
    outcome.message = obstacle;
  } else if (errors.of_constraints > std::max(errors.of_steps, tolerance)) {
    outcome.message = "the fit cannot meet its constraints: check that the unknowns bear on them";
  } else if (!solves_failed) {
    outcome.message =
        errors.of_steps > errors.of_solves
            ? "the fit does not settle: give a closer [guess], set the [prior], or raise "
              "solver.tolerance"
            : "the fit magnifies the error of its solves beyond the tolerance: remove any "
              "settings for the numerics, or raise solver.tolerance";
  }
}

}  // namespace throng
