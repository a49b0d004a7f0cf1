// The error of a level, from its distance to the last one and from its residual.
#include <cmath>

#include "ladder.hpp"

namespace throng {

Rung Ladder::judge(Level level) {
  const auto timer = run_.profile().time(Phase::refinement);
  constexpr double rounding = 1e-13;
  Rung rung{std::move(level)};
  const Level& now = rung.level;
  rung.errors.assign(problem_.fields.size() + problem_.constants.size(), HUGE_VAL);
  if (!previous_) return rung;
  const Level& before = previous_->level;
  rung.errors = distance(run_.comm(), problem_, now.plan.modes(), before.solution, now.solution,
                         now.inspection);
  const double ratio = now.inspection.residual / before.inspection.residual;
  double factor = ratio < 0.7 ? std::clamp(3 * ratio / (1 - ratio), 0.1, 4.0) : 4;
  double floor = std::max({now.inspection.bias, now.inspection.negativity, now.remaining,
                           problem_.data_error, rounding});
  // Coarse levels can agree by chance, and without viscosity nothing smooths a residual away.
  if (problem_.viscosity == 0 && problem_.game)
    floor = std::max(floor, 15 * now.inspection.residual);
  if (now.inspection.residual > 3e-3) floor = std::max(floor, now.inspection.residual);
  // Every level shares what the nugget leaves unfitted.
  if (now.plan.method == Method::gp) floor = std::max(floor, 50 * now.plan.fields[0].nugget);
  if (now.plan.margin > 0 && !before.solved) {
    state_.window_error = std::max(state_.window_error, rung.error() / 2);
  }
  if (now.plan.margin != before.plan.margin) {
    // The same resolution on a wider window: what differs is the effect of closing it.
    state_.window_error = rung.error() / 2;
    state_.window_checked = state_.window_error <= options_.solver.tolerance;
    factor = 0.5;
    floor = std::max(floor, previous_->error() * std::clamp(ratio, 1.0, 1e3));
  } else if (!(ratio < 0.8) || !now.solved) {
    floor = std::max(floor, now.inspection.residual);
  }
  if (now.plan.saturates() && now.plan.margin == before.plan.margin) factor = std::max(factor, 2.0);
  if (!now.solved) floor = std::max(floor, 1.0);
  // A level that stopped short of its gamma is not on a steady curve of convergence.
  if (!now.solved || !before.solved || now.gamma) factor = std::max(factor, 1.0);
  for (double& error : rung.errors) error = std::max(factor * error, floor);
  return rung;
}

/// Before a level is accepted: levels agree all too well on data that none of them has seen.
void Ladder::look_closer(Rung& rung) {
  const auto timer = run_.profile().time(Phase::estimate);
  Level& level = rung.level;
  const double tolerance = options_.solver.tolerance;
  if (state_.dense || !overlooks_data(run_.comm(), problem_, level.plan, tolerance / 10)) return;
  const Inspection closer = inspect(run_.comm(), on_domain(problem_, level.plan.domain), level.plan,
                                    level.solution, tolerance, true);
  state_.dense = closer.residual > std::max(3 * level.inspection.residual, tolerance / 10);
  for (double& error : rung.errors) {
    error = std::max(error, state_.dense ? closer.residual : closer.bias);
  }
  if (state_.dense) level.inspection = closer;
}

std::vector<double> Ladder::errors() const {
  std::vector<double> result = best_->errors;
  if (state_.window_checked) return result;
  const bool unknown = state_.window_error == 0 && best_->error() <= options_.solver.tolerance;
  for (double& error : result) error = std::max(error, unknown ? HUGE_VAL : state_.window_error);
  return result;
}

}  // namespace throng
