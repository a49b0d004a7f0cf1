#include "progress.hpp"

#include <cmath>

namespace throng {
namespace {

constexpr int most = 1 << 20;
constexpr double unknown_error = 1e300;

void save_resolution(const Resolution& resolution, const std::string& name, Record& record) {
  std::vector<int> modes;
  for (const auto& row : resolution.modes) modes.insert(modes.end(), row.begin(), row.end());
  record.put(name + "modes", modes);
  record.put(name + "widths", resolution.widths);
  record.put(name + "margin", std::array{resolution.margin});
  record.put(name + "kinds",
             std::array{static_cast<int>(resolution.method), static_cast<int>(resolution.route),
                        static_cast<int>(resolution.adaptive)});
}

Resolution load_resolution(const Record& record, const std::string& name, const Problem& problem) {
  const Index fields = std::ssize(problem.fields);
  const Index axes = problem.domain.size();
  const std::vector<int> kinds = record.integers(name + "kinds", 0, 3, 3);
  const std::vector<int> modes = record.integers(name + "modes", 1, most, fields * axes);
  Resolution resolution{
      static_cast<Method>(kinds[0]),         static_cast<RouteKind>(kinds[1]),    {},
      record.reals(name + "widths", fields), record.reals(name + "margin", 1)[0], kinds[2] != 0};
  for (Index f = 0; f < fields; ++f) {
    resolution.modes.emplace_back(modes.begin() + f * axes, modes.begin() + (f + 1) * axes);
  }
  return resolution;
}

}  // namespace

Record save_progress(const Progress& progress) {
  const LadderState& state = progress.state;
  Record record{"progress"};
  save_resolution(state.resolution, "", record);
  record.put(
      "counts",
      std::array{state.level, state.failures, state.idle, static_cast<int>(state.window_checked),
                 static_cast<int>(progress.previous.has_value()),
                 static_cast<int>(progress.previous_solved), static_cast<int>(state.dense)});
  record.put("stage", std::array{progress.extra_viscosity, progress.gamma.value_or(0),
                                 std::min(state.window_error, unknown_error)});
  record.put("field_scales", progress.scales.fields);
  record.put("constant_scales", progress.scales.constants);
  record.put("row_scales", progress.scales.rows);
  if (progress.previous) {
    save_resolution(*progress.previous, "previous_", record);
    std::vector<double> errors = progress.previous_errors;
    for (double& error : errors) error = std::min(error, unknown_error);
    record.put("previous_errors", errors);
  }
  return record;
}

Progress load_progress(const Record& record, const Problem& problem) {
  const std::vector<int> counts = record.integers("counts", 0, most, 7);
  const std::vector<double>& stage = record.reals("stage", 3);
  Progress progress{
      {load_resolution(record, "", problem), counts[0], counts[1], counts[2], counts[3] != 0,
       stage[2], counts[6] != 0},
      {record.reals("field_scales"), record.reals("constant_scales"), record.reals("row_scales")},
      stage[0]};
  if (stage[1] > 0) progress.gamma = stage[1];
  const std::size_t rows =
      problem.equations.size() + problem.conditions.size() + problem.constraints.size();
  const Scales& scales = progress.scales;
  if (!scales.rows.empty() &&
      (scales.rows.size() != rows || scales.fields.size() != problem.fields.size() ||
       scales.constants.size() != problem.constants.size())) {
    record.refuse("row_scales", "has the wrong size");
  }
  if (counts[4] == 0) return progress;
  progress.previous = load_resolution(record, "previous_", problem);
  progress.previous_solved = counts[5] != 0;
  progress.previous_errors =
      record.reals("previous_errors", std::ssize(problem.fields) + std::ssize(problem.constants));
  for (double& error : progress.previous_errors) error = error < unknown_error ? error : HUGE_VAL;
  return progress;
}

void Ladder::resume(const Checkpoint& checkpoint) {
  Progress progress = load_progress(*checkpoint.progress, problem_);
  state_ = progress.state;
  resumed_scales_ = progress.scales;
  warm_ = {checkpoint.current, progress.extra_viscosity, progress.gamma};
  if (!checkpoint.previous || !progress.previous) return;
  Level level{*progress.previous,
              make_plan(problem_, options_, *progress.previous),
              {},
              *checkpoint.previous};
  level.inspection = inspect(run_.comm(), on_domain(problem_, level.plan.domain), level.plan,
                             level.solution, options_.solver.tolerance, state_.dense);
  level.cost = predict_cost(problem_, level.plan, run_.comm().size());
  level.solved = progress.previous_solved;
  best_ = previous_ = Rung{std::move(level), progress.previous_errors};
}

Checkpoint Ladder::checkpoint(const Waypoint& now, const Scales& scales) const {
  if (substitute_) return *substitute_;
  Progress progress{state_, scales, now.extra_viscosity, now.gamma};
  Checkpoint result{now.solution};
  if (previous_) {
    progress.previous = previous_->level.resolution;
    progress.previous_solved = previous_->level.solved;
    progress.previous_errors = previous_->errors;
    result.previous = previous_->level.solution;
  }
  result.progress = save_progress(progress);
  return result;
}

Checkpoint Ladder::last_checkpoint() const {
  Progress progress{state_, best_->level.scales};
  progress.state.resolution = best_->level.resolution;
  return {best_->level.solution, std::nullopt, save_progress(progress)};
}

}  // namespace throng
