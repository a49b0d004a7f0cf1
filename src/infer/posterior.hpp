/// One step of a fit: the modes that it needs, the priors that suit the data, and where they lead.
#pragma once

#include "linearisation.hpp"

namespace throng {

struct Posterior {
  Linearisation linear;
  std::vector<Matrix> roots;  ///< Of the functions' priors.
  std::vector<Index> frozen;  ///< The constants that the data leave open.
  Gaussian prior;
  Gaussian law;
  /// The mean, but with those kept as they are.
  std::vector<double> target;
  std::vector<double> drift;  ///< By which the numerical errors of the readings move that.
  std::vector<double> constraint_sizes;
  double determined = 0;  ///< How many numbers the data fix, in effect.
  double noise = 1;       ///< As from learn_priors().
  double slope_doubt = 0;
  double accuracy = 0;               ///< For which the modes were chosen.
  std::vector<bool> short_of_modes;  ///< Whether their limit holds a function's lengthscales up.
  std::vector<Matrix> spread;        ///< Each function's Expansion::spread_values().
  /// For each constant and then each function, by their coordinates: its largest deviation; and its
  /// size, which is no less than its usual deviation.
  std::vector<double> deviations, sizes;

  /// The largest change of a constant, over its scale.
  [[nodiscard]] double reach(std::span<const double> end) const;
  /// The target, damped as by Levenberg until its reach is within the radius, or constraints
  /// resist.
  [[nodiscard]] std::vector<double> target_within(double radius) const;
  /// For each unknown, the largest magnitude of a change of the columns.
  [[nodiscard]] std::vector<double> peaks(std::span<const double> change) const;
  /// The deviations of a function at its spread points.
  [[nodiscard]] std::vector<double> spread_deviations(const Gaussian& of, std::size_t f) const;
};

/// Collective. Updates the priors of the unknowns. `last` is the step before, if any.
Posterior find_posterior(const Workshop& shop, const Forward& forward, Unknowns& unknowns,
                         const Trial& trial, const Posterior* last, bool afresh, double tolerance);

}  // namespace throng
