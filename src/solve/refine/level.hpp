/// One discretisation, solved from the best start at hand.
///
/// Newton's method gets the first try. If it fails, continuation takes over: the viscosity is
/// raised until a solve succeeds and then walked back down, or the penalty gamma is raised tenfold
/// at a time from where the prior dominates.
#pragma once

#include "inspection.hpp"
#include "run.hpp"
#include "throng/solve/collocation_route.hpp"

namespace throng {

/// A solution of one member of the family that continuation walks through.
struct Waypoint {
  Solution solution;
  double extra_viscosity = 0;
  std::optional<double> gamma;  ///< Empty once it has reached the plan's.
};

struct Level {
  Resolution resolution;
  Plan plan;
  Cost cost;
  Solution solution;
  Inspection inspection;
  bool solved = false;   ///< Whether the iteration settled on something that looks like a solution.
  double remaining = 0;  ///< The relative change that more steps might still make.
  std::optional<Waypoint> furthest;  ///< If not solved, how far continuation came.
  std::optional<double> gamma;       ///< If continuation stopped below the plan's.
  Scales scales;
  double seconds = 0;
  int steps = 0;

  /// Where the next level starts. One that stopped at some gamma may have gone a little too far.
  [[nodiscard]] Waypoint waypoint() const {
    return {solution, 0, gamma ? std::optional(*gamma / 10) : std::nullopt};
  }
};

struct LevelSettings {
  int number = 0;
  double newton_tolerance = 0;
  bool thorough = true;  ///< False if a finer level will follow, should this one fail.
  Scales scales;         ///< Those of an interrupted solve.
  /// What to save, should the run be asked to now.
  std::function<Checkpoint(const Waypoint&, const Scales&)> checkpoint;
  bool dense = false;      ///< Of the inspection.
  bool warm_only = false;  ///< Whether to give up if the warm start fails.
};

inline Problem on_domain(Problem problem, const Domain& domain) {
  problem.domain = domain;
  return problem;
}

/// Collective. Throws Divergence if no start stays finite.
Level solve_level(Run& run, const Problem& problem, const Options& options,
                  const Resolution& resolution, const std::optional<Waypoint>& warm,
                  const LevelSettings& settings);

/// Collective. The same, but nothing in place of a Divergence.
std::optional<Level> try_level(Run& run, const Problem& problem, const Options& options,
                               const Resolution& resolution, const std::optional<Waypoint>& warm,
                               const LevelSettings& settings);

}  // namespace throng
