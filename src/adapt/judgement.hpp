/// Which of a grid's extrapolations to report for each unknown, and how wrong it may be.
#pragma once

#include "ladder.hpp"
#include "richardson.hpp"

namespace throng {

/// A ratio of gaps takes three grids.
inline constexpr int least_rungs = 3;
/// Extrapolation amplifies what Newton's method leaves by up to so much.
inline constexpr double extrapolation_gain = 6;

/// The best that a rung has to offer.
struct Judgement {
  Rung::Entry entry;
  std::optional<Solution> rival;
  double rival_gap = 1;
  std::vector<double> errors;
  std::array<double, 2> layers{};  ///< The error within each, if it is left out; or else 0.
  std::vector<std::string> jumps;  ///< The controls that are judged by their mean.
  bool lumpy = false;  ///< Whether a pole or an atom inside the domain keeps m from the tolerance.

  [[nodiscard]] double error() const { return std::ranges::max(errors); }
};

/// The rung's own solution, with this error for every unknown.
Judgement unjudged(const Problem& problem, const Rung& rung, double error);

/// Collective. The errors are infinite until the series has `least_rungs`.
Judgement judge_rung(const Problem& problem, const Options& options, const Rung& rung,
                     const std::optional<Rung>& below);

/// Data that matter and lie beyond the window of these cells, if there are any.
const Outlier* outlier_beyond(const Problem& problem, const GridDiscretisation& cells,
                              double tolerance);

}  // namespace throng
