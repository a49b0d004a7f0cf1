#include "forward.hpp"

#include <numeric>

#include "throng/scheme/readout.hpp"

namespace throng {
namespace {

/// The times at which a constraint is imposed, if it varies.
constexpr int constraint_moments = 48;
/// A solve with a larger error says nothing of where to go.
constexpr double useless_error = 0.3;
/// Two levels may agree by accident, so readings get this part of their distance at least.
constexpr double least_rival_share = 0.03;

}  // namespace

Forward::Forward(const Study& study, Statement statement, const Problem& stated,
                 const Unknowns& unknowns, std::span<const Observations> observations)
    : study_(study),
      statement_(std::move(statement)),
      unknowns_(unknowns),
      observations_(observations) {
  for (const Observations& set : observations)
    std::ranges::transform(set.values, set.noise, std::back_inserter(targets_), std::divides());
  constraints_ = {observed().end, observed().end};
  for (const Output& constraint : stated.inference.constraints) {
    // It may seem not to vary, as long as a function is 0.
    AxisSet axes = constraint.axes();
    for (const Inference::Function& function : stated.inference.functions) axes |= function.axes;
    Grid& grid = moments_.emplace_back();
    for (int a = 0; a < stated.domain.size(); ++a) {
      const Axis& axis = stated.domain[a];
      grid.axes.push_back(!axis.spatial() && (axes & only(a)) != 0
                              ? Slabs::single(axis, constraint_moments - 1).nodes()
                              : std::vector{std::midpoint(axis.low, axis.high)});
    }
    constraints_.end += grid.size();
  }
  for (const Unknown& constant : stated.constants) {
    if (!constant.hidden) constant_names_.push_back(constant.name);
  }
}

double Forward::misfit(std::span<const double> readings) const {
  double squares = 0;
  for (std::size_t i = 0; i < targets_.size(); ++i)
    squares += std::pow(targets_[i] - readings[i], 2);
  return study_.shop.comm.sum(squares);
}

Model Forward::build(const Candidate& candidate, bool held) const {
  Statement statement = statement_;
  statement.estimates = unknowns_.fit_at(candidate).estimates();
  statement.estimates.held = held;
  return build_model(statement, study_.shop.comm);
}

std::vector<double> Forward::read(const Problem& stated, const Solution& solution) const {
  const Problem& form = form_of(stated, solution);
  const Readout readout(form, solution);
  std::vector<double> readings;
  readings.reserve(constants().end);
  for (std::size_t s = 0; s < observations_.size(); ++s) {
    const Observations& set = observations_[s];
    const Matrix values =
        evaluate_outputs(readout, {&form.inference.observed[s].output, 1}, set.points, set.states);
    std::ranges::transform(values.values(), set.noise, std::back_inserter(readings),
                           std::divides());
  }
  for (std::size_t c = 0; c < moments_.size(); ++c) {
    std::ranges::copy(readout.everywhere(form.inference.constraints[c].values[0], moments_[c]),
                      std::back_inserter(readings));
  }
  for (const std::string& name : constant_names_) {
    const auto found = std::ranges::find(solution.constants, name, &Solution::NamedConstant::name);
    readings.push_back(found != solution.constants.end() ? found->value : 0);
  }
  return readings;
}

Trial Forward::solve(Candidate candidate, const Options& options,
                     const std::optional<Checkpoint>& start, Effort effort) const {
  Trial trial{std::move(candidate)};
  try {
    trial.model = std::make_shared<const Model>(build(trial.candidate, false));
    trial.outcome = study_.solve({{trial.model, &trial.model->problem}, options}, start,
                                 {.binding = effort >= Effort::bound, .bare = true});
  } catch (const InputError& error) {
    if (effort == Effort::first) throw;
    trial.failure = error.cause();
    return trial;
  }
  const Outcome& outcome = trial.outcome;
  if (!outcome.solution || !(outcome.solved || effort == Effort::rough) ||
      outcome.status == Status::diverged ||
      (options.solver.estimate && !(outcome.error_estimate < useless_error))) {
    trial.failure = outcome.message;
    return trial;
  }
  trial.readings = read(trial.model->problem, *outcome.solution);
  const auto finite = [](double value) { return std::isfinite(value); };
  if (study_.shop.comm.any(!std::ranges::all_of(trial.readings, finite))) {
    trial.readings.clear();
    trial.failure = "what is observed has no value at some of its points";
  }
  return trial;
}

/// As for the numbers of a report.
std::vector<double> Forward::errors(const Trial& trial) const {
  const Outcome& outcome = trial.outcome;
  std::vector<double> errors = trial.readings;
  const bool compared = outcome.rival && outcome.rival_gap > 0;
  const std::vector<double> rival = compared ? read(trial.model->problem, outcome.rival.value())
                                             : std::vector<double>(errors.size());
  const double estimate = std::isfinite(outcome.error_estimate) ? outcome.error_estimate : 0;
  const double factor =
      compared ? std::clamp(estimate / outcome.rival_gap, least_rival_share, most_rival_factor)
               : estimate;
  for (std::size_t i = 0; i < errors.size(); ++i)
    errors[i] = std::isfinite(rival[i]) ? factor * (errors[i] - rival[i]) : estimate * errors[i];
  return errors;
}

std::vector<Forward::Direction> directions_of(const Columns& columns) {
  std::vector<Forward::Direction> all;
  for (Index c = 0; c < columns.constants; ++c) all.push_back({static_cast<std::size_t>(c)});
  for (std::size_t f = 0; f < columns.modes.size(); ++f) {
    for (const MultiIndex& mode : columns.modes[f]) all.push_back({f, mode});
  }
  return all;
}

Checkpoint warm_start(const Outcome& outcome) {
  return {.current = outcome.solution.value(), .levels = save_levels(outcome)};
}

}  // namespace throng
