/// Checks of a solution that the user is shown.
#pragma once

#include <functional>
#include <map>
#include <optional>
#include <string>
#include <vector>

namespace throng {

struct Diagnostics {
  /// At fresh points, the largest residual of each equation over the size of its terms.
  std::map<std::string, double> residuals;
  /// For games: the mass at the start; the largest change in time that sources and exits do not
  /// explain; the mass that has left by the end; the lowest density; the highest density at the
  /// edge of an open window, over the highest of all.
  std::optional<double> mass, mass_drift, mass_exited, min_density, edge_density;
  /// The mean cost to a player of the first crowd, and what a best response would save of it.
  std::optional<double> cost, exploitability;
  /// The mass that has left through a face, by any time.
  struct Exit {
    std::string face;
    std::function<double(double)> mass;
  };
  std::vector<Exit> exits;
  /// The relative error within the layers at the ends of time that the estimate leaves out.
  std::optional<double> layer_error;
  /// The root of the mean square of all observations' residuals, over their noise.
  std::optional<double> misfit;
};

}  // namespace throng
