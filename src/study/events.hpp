/// Folds and branch points. The equations are singular there, so each is found from regular
/// solutions on both sides of it, by interpolation along the branch.
#pragma once

#include "track.hpp"

namespace throng {

/// Tells on which side of a singular point a station lies, by the gains that pass 1 there. A game's
/// are those of a best response. For a written-out system they are the eigenvalues of I - R^-1 J,
/// where J is the Jacobian at the station, and R that at a reference.
class Watch {
 public:
  /// Collective. The track outlives it.
  Watch(const Track& track, const Station& reference);

  /// Collective. Nothing, if they cannot be found.
  [[nodiscard]] std::optional<Gains> gains(const Station& station, double accuracy) const;

 private:
  const Track& track_;
  bool game_;
  std::unique_ptr<Bench> reference_;
};

/// Whether one of the gains is 1, so that the equations do not determine the solution.
bool singular(const Gains& gains);

/// The search for one event. It can be repeated at other resolutions.
class Locator {
 public:
  /// For a turn of the parameter between two stations.
  static Locator of_fold(const Station& before, const Station& after);
  /// Collective. One for each gain that passes 1 between two stations, in their order.
  static std::vector<Locator> of_crossings(const Track& track, const Watch& watch,
                                           const Station& reference, const Gains& before,
                                           const Station& after, const Gains& beyond);

  /// How far apart the values of its two stations lie.
  [[nodiscard]] double span() const { return std::abs(after_.value - before_.value); }

  struct Located {
    Station station;
    double error = 0;  ///< Relative, of the interpolation.
    Event event = Event::none;
  };
  /// Collective. Nothing, if it fails.
  [[nodiscard]] std::optional<Located> locate(const Track& track, double tolerance);
  /// What that last found.
  [[nodiscard]] const std::optional<Located>& last() const { return last_; }

 private:
  struct Node {
    double place;
    Station station;
    double test;  ///< At the event it is 0; or at a fold, its slope is.
  };

  Locator(Station before, Station after, std::optional<Station> reference, int rank);
  [[nodiscard]] std::optional<Node> sample(const Track& track, const Watch* watch, double place,
                                           double tolerance) const;
  [[nodiscard]] std::optional<double> root(std::span<const Node> nodes) const;
  [[nodiscard]] Event kind(const Track& track, double place) const;

  Station before_, after_;
  std::optional<Station> reference_;  ///< Of the watch; a fold has none.
  int rank_ = 0;                      ///< Of the gain among those that are real, from the largest.
  double centre_ = 0.5, width_ = 0.5;
  std::vector<Node> nodes_;
  std::optional<Located> last_;
};

/// Collective. Solves for the event on ever finer levels, until its solution and its parameter meet
/// the tolerance. `basis` is a solve nearby. Nothing, if no level has the event.
std::optional<Finding> judge_event(const Study& study, Family& family, const Track& track,
                                   Locator locator, const Outcome& basis);

}  // namespace throng
