#include "estimate.hpp"

namespace throng {
namespace {

/// The residuals' ratio predicts that of the errors only to a factor of a few.
constexpr double safety = 3;
/// One lucky residual must not claim much more than a digit beyond the distance.
constexpr double least_factor = 0.04;
/// Above this ratio the geometric series says nothing, and the factor is the largest.
constexpr double slow_ratio = 0.7;
constexpr double most_factor = 4;
/// An error that falls as a power of the modes leaves twice the last distance to come.
constexpr double saturated_factor = 2;
/// A wider window halves the effect of closing it, at the least.
constexpr double window_factor = 0.5;
/// A wider window may cost resolution, as its residual shows; but not more than this.
constexpr double most_window_loss = 1e3;

/// No solve in double precision can show less.
constexpr double rounding_error = 1e-13;
/// Above this ratio the residual has stopped falling.
constexpr double stalled_ratio = 0.8;
/// A kernel's residual stalls in a thin layer at the ends, where it does less harm.
constexpr double layer_share = 0.3;
/// A residual's mean stands for about so many smooth waves, which the condition amplifies.
constexpr double smooth_modes = 5;
/// Without viscosity nothing smooths a residual away, and transport adds it up.
constexpr double inviscid_condition = 15;
/// The error at unseen detail comes from one point of it, and from a rough width.
constexpr double detail_safety = 2;
/// Truncation leaves a residual that oscillates and falls. One whose mean is this part of it, stays
/// within this factor, and is above rounding, comes from equations that contradict each other.
constexpr double smooth_residual = 0.3;
constexpr double lasting_bias = 0.5;
constexpr double least_bias = 1e-9;

/// Up to this, a condition is that of the units alone.
constexpr double least_condition = 5;
/// Beyond this condition, rounding and the prior decide the solution.
constexpr double singular_condition = 1e10;
/// A condition that changes by less than this part between levels is the problem's own.
constexpr double steady_condition = 0.03;
/// A condition that grows by this factor in two levels is still theirs, and not yet the problem's,
/// which may be so many times larger.
constexpr double growing_condition = 1.4;
constexpr double growing_doubt = 1e3;
/// Where a change of the solution's own size would add so few times the residual, it may be the
/// right change: the level resolves it no better than it does the solution.
constexpr double telling_residuals = 30;
/// From this condition on, the whole residual is taken to push along the weakest change.
constexpr double full_condition = 1e4;

double distance_factor(const Evidence& seen, double ratio) {
  double factor = ratio < slow_ratio
                      ? std::clamp(safety * ratio / (1 - ratio), least_factor, most_factor)
                      : most_factor;
  if (ratio < stalled_ratio) factor = std::min(factor, seen.model.most_factor);
  factor = std::max(factor, seen.model.saturates ? saturated_factor : seen.model.least_factor);
  // Such levels are not on a steady curve of convergence.
  const bool steady = seen.now.solved && seen.before.solved && !seen.stopped_short;
  return steady ? factor : std::max(factor, 1.0);
}

double shown_error(const Evidence& seen, double ratio) {
  double error = std::max({seen.known_error, seen.now.bias, seen.model.floor, rounding_error});
  if (seen.inviscid) error = std::max(error, inviscid_condition * seen.now.residual);
  if (seen.widened)
    return std::max(error, seen.previous_error * std::clamp(ratio, 1.0, most_window_loss));
  if (ratio < stalled_ratio) return error;
  // Both levels share what a stalled residual causes, so their distance does not show it.
  return std::max({error, (seen.model.saturates ? layer_share : 1) * seen.now.residual,
                   smooth_modes * seen.now.bias * std::min(seen.now.condition, full_condition)});
}

bool singular(const Evidence& seen) {
  return seen.model.condition_doubt * seen.now.condition > singular_condition;
}

/// A least-squares fit errs along the weakest change by the square of condition times residual.
double hidden_error(const Evidence& seen) {
  // A level whose own condition is unknown, as when time ran out, inherits the doubt.
  const bool known = seen.now.condition > 0;
  const double condition = known ? seen.now.condition : seen.before.condition;
  const double freedom = condition * seen.now.residual;
  const double earlier = seen.earlier_condition > 0 ? seen.earlier_condition : HUGE_VAL;
  const bool growing =
      !seen.widened && condition > growing_condition * std::min(earlier, seen.before.condition);
  if (condition < benign_condition) {
    const bool emerging = growing && condition > least_condition && !seen.model.saturates;
    return emerging && freedom * telling_residuals > 1 ? 1 : 0;
  }
  if (singular(seen)) return 1;
  // No residual so small can move the solution far within the horizon, so the levels differ by what
  // theirs do.
  if (condition < seen.condition_bound && seen.condition_bound * seen.now.residual < 1) return 0;
  const bool rough = seen.model.condition_doubt > 1;
  const double doubt = known && (rough || !growing) ? seen.model.condition_doubt : growing_doubt;
  const double share = std::min(condition / full_condition, 1.0);
  // Both levels resolve the weakest change, so their distance shows all but the rounding along it.
  if (doubt == 1 && std::abs(condition / seen.before.condition - 1) < steady_condition)
    return freedom * share * share;
  if (doubt * freedom * telling_residuals > 1) return 1;
  return freedom * std::max(freedom, share);
}

bool contradictory(const Evidence& seen) {
  const double bias = seen.now.imbalance;
  return !seen.balanced && bias > std::max({least_bias, safety * seen.model.floor,
                                            smooth_residual * seen.now.residual,
                                            lasting_bias * seen.before.imbalance});
}

}  // namespace

/// At a corner the error falls as the spacing, if at all.
double layer_error(double distance) { return most_factor * distance; }

Estimate estimate_error(const Evidence& seen) {
  const double ratio = seen.now.residual / seen.before.residual;
  // A wider window keeps the error of the resolution before, and shows that of the window.
  const double factor = seen.widened ? 0 : distance_factor(seen, ratio);
  const double shown = std::max(shown_error(seen, ratio), seen.now.solved ? 0.0 : 1.0);
  const double unseen = detail_safety * seen.unseen_error;
  const double hidden = hidden_error(seen);
  const bool unsolvable = contradictory(seen);

  Estimate result{seen.distances};
  const double plain = std::max(factor * std::ranges::max(seen.distances), shown);
  for (double& error : result.errors) {
    error = std::max({shown, factor * error, unseen, hidden, unsolvable ? 1.0 : 0.0});
  }
  if (unseen > plain / safety) {
    result.cause = Cause::detail;
  } else if (singular(seen)) {
    result.cause = Cause::singular;
  } else if (hidden >= std::min(plain, 1.0) && (hidden == 1 || !unsolvable) &&
             seen.now.condition > 0) {
    result.cause = Cause::conditioning;
  } else if (unsolvable) {
    result.cause = Cause::unsolvable;
  }
  if (seen.widened || (seen.has_margin && !seen.before.solved)) {
    result.window_error = window_factor * std::ranges::max(seen.distances);
  }
  return result;
}

}  // namespace throng
