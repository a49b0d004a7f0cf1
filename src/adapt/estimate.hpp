/// The error of a level in the largest norm, as a pure function of what has been seen of it and of
/// the level before. It is the largest of three answers; docs/accuracy.md explains them.
///
///   1. What further levels would change. If the error falls by a factor r from one level to the
///      next, and the two differ by d, then the finer one is wrong by about d r / (1 - r).
///   2. What the residual shows to be wrong already, since levels can agree on a mistake.
///   3. What the residual is too weak to rule out, where the problem is ill-conditioned.
#pragma once

#include "throng/scheme/scheme.hpp"

namespace throng {

/// Every number is relative. What was seen is as in an Inspection.
struct Evidence {
  struct Seen {
    double residual = 0;
    double bias = 0;
    double condition = 0;
    bool solved = true;
    double imbalance = 0;
  };

  std::vector<double> distances;  ///< Between the two levels, for each unknown.
  Seen now, before;
  double previous_error = 0;
  double earlier_condition = 0;  ///< Of the level before that, if known.
  /// The largest error that is known outright: at a point, in the sign of a density, in the data,
  /// or as what more steps would change.
  double known_error = 0;
  double unseen_error = 0;     ///< At detail between the points.
  bool stopped_short = false;  ///< Whether continuation ended below the last penalty.
  bool inviscid = false;
  /// What the condition cannot exceed, unless the problem is unstable in time; 0 if unknown.
  double condition_bound = 0;
  bool balanced = false;  ///< Whether its sources are known to admit a solution.
  bool has_margin = false;
  bool widened = false;  ///< Whether the levels differ in their margin, and not their resolution.
  ErrorModel model;
};

/// What decides an estimate.
enum class Cause : std::uint8_t { resolution, detail, conditioning, singular, unsolvable };

struct Estimate {
  std::vector<double> errors;
  Cause cause = Cause::resolution;
  /// What closing an open window does to the solution: measured if `widened`, or else suspected.
  std::optional<double> window_error;
};

/// Up to this condition, levels that agree are right.
inline constexpr double benign_condition = 30;

Estimate estimate_error(const Evidence& seen);

/// The error within a layer at an end of time, where two levels differ by `distance`.
double layer_error(double distance);

}  // namespace throng
