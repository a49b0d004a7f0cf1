/// Where refinement starts, and which axes of which fields it refines.
#pragma once

#include "level.hpp"

namespace throng {

/// Collective. A coarse resolution that still sees the problem's data.
Resolution first_resolution(const Comm& comm, const Problem& problem, const Options& options);

/// What a level's spectra say it lacks.
struct Growth {
  /// By field and axis, the factor by which the modes should grow.
  std::vector<std::vector<double>> factors;
  double tail = 0;    ///< The largest relative amplitude among the last modes.
  bool tied = false;  ///< Whether u and m keep the same modes.

  /// Collective. `target` is the relative error to aim for.
  Growth(const Comm& comm, const Problem& problem, const Level& level, double target);

  /// The next resolution. A `boldness` below 1 takes a smaller step.
  [[nodiscard]] Resolution apply(const Level& level, double boldness) const;
};

}  // namespace throng
