#include "progress.hpp"

namespace throng {
namespace {

/// A record holds only finite numbers.
constexpr double unknown_error = 1e300;

}  // namespace

Checkpoint save_progress(const Progress& progress) {
  const auto& [state, now, scales, previous] = progress;
  Record record{"progress"};
  state.discretisation->save(record, "");
  record.put("counts", std::array<int, 7>{state.level, state.failures, state.without_gain,
                                          state.window_checked, previous.has_value(),
                                          previous && previous->solved, 0});
  record.put("stage", std::array{now.added_viscosity, now.penalty.value_or(0),
                                 std::min(state.window_error, unknown_error)});
  record.put("field_scales", scales.fields);
  record.put("constant_scales", scales.constants);
  record.put("row_scales", scales.rows);
  if (!previous) return {now.solution, std::nullopt, record};
  previous->discretisation->save(record, "previous_");
  std::vector<double> errors = previous->errors;
  for (double& error : errors) error = std::min(error, unknown_error);
  record.put("previous_errors", errors);
  record.put("previous_condition",
             std::array{std::min(previous->inspection.condition, unknown_error)});
  return {now.solution, previous->solution, record};
}

Progress load_progress(const Checkpoint& checkpoint, const Registry& registry,
                       const Problem& problem, const Options& options) {
  const Record& record = checkpoint.progress.value();
  const std::vector<int> counts = record.integers("counts", 0, 1 << 20, 7);
  const std::vector<double>& stage = record.reals("stage", 3);
  Progress progress{
      {registry.load(problem, options, record, ""), counts[0], counts[1], counts[2], counts[3] != 0,
       stage[2]},
      {checkpoint.current, stage[0], stage[1] > 0 ? std::optional(stage[1]) : std::nullopt},
      {record.reals("field_scales"), record.reals("constant_scales"), record.reals("row_scales")}};
  if (counts[4] == 0 || !checkpoint.previous) return progress;
  progress.previous =
      Level{.discretisation = registry.load(problem, options, record, "previous_"),
            .solution = *checkpoint.previous,
            .solved = counts[5] != 0,
            .errors = record.reals("previous_errors",
                                   std::ssize(problem.fields) + std::ssize(problem.constants))};
  for (double& error : progress.previous->errors) error = error < unknown_error ? error : HUGE_VAL;
  if (record.arrays.contains("previous_condition")) {
    progress.previous->inspection.condition = record.reals("previous_condition", 1)[0];
  }
  return progress;
}

}  // namespace throng
