/// One discretisation, solved from the best start at hand.
///
/// Newton's method gets the first try. If it fails, continuation takes over: the viscosity is
/// raised until a solve succeeds and then walked back down, or the penalty on the equations is
/// raised tenfold at a time from where the prior dominates.
#pragma once

#include "estimate.hpp"
#include "supervisor.hpp"

namespace throng {

/// A solution at one stage of continuation.
struct Waypoint {
  Solution solution;
  double added_viscosity = 0;
  std::optional<double> penalty;  ///< Empty once it has reached its last value.
};

struct Level {
  Discretisation::Pointer discretisation;
  Solution solution;
  Inspection inspection;
  Cost cost;
  bool solved = false;   ///< Whether the iteration settled on something that looks like a solution.
  double remaining = 0;  ///< The relative change that more steps might still make.
  std::optional<Waypoint> furthest;  ///< If not solved, how far continuation came.
  std::optional<double> penalty;     ///< If continuation stopped below the last.
  Scales scales;
  double seconds = 0;
  int steps = 0;
  std::vector<double> errors;     ///< Relative, of the fields and then the constants.
  double layer_error = 0;         ///< The same within the layers that its problem leaves out.
  std::optional<Solution> rival;  ///< As in an Outcome.
  double rival_gap = 1;
  /// The two discretisations whose solutions were compared, before any window was widened.
  std::vector<Discretisation::Pointer> approach;
  /// Whether exact solves have found no weaker change than the one that gave its condition.
  bool condition_checked = false;
  Cause cause = Cause::resolution;
  bool symmetric = false;  ///< Whether a shift of it is another solution.

  [[nodiscard]] double error() const { return std::ranges::max(errors); }
  [[nodiscard]] double margin() const { return discretisation->problem().margin; }
  /// Where the next level starts. One that stopped at some penalty may have gone a little too far.
  [[nodiscard]] Waypoint waypoint() const {
    return {solution, 0, penalty ? std::optional(*penalty / 10) : std::nullopt};
  }
};

struct LevelSettings {
  int number = 0;
  double newton_tolerance = 0;
  bool thorough = true;  ///< False if a finer level will follow, should this one fail.
  Scales scales;         ///< Those of an interrupted solve.
  /// What to save, should the run be asked to now.
  std::function<Checkpoint(const Waypoint&, const Scales&)> checkpoint;
  bool find_condition = false;
  bool doubt_warm = false;  ///< Whether to try the guess too, though the warm start succeeds.
  bool may_refit =
      false;  ///< Whether a finer level will follow, should the fit of the guess not be finite.
  bool last = true;        ///< Whether no finer level can follow.
  bool warm_only = false;  ///< Whether to give up if the warm start fails.
  /// If set, best responses in this form of the game take the place of every cold start.
  const Problem* played = nullptr;
};

/// Whether it looks like a solution, and not like a false minimum.
bool plausible(const Inspection& seen);

/// Collective. Throws Divergence if no start stays finite.
Level solve_level(Supervisor& run, const Options& options, Discretisation::Pointer discretisation,
                  std::optional<Waypoint> warm, const LevelSettings& settings);

/// Collective. Learner::play(), within the run's limits. If that gives nothing, the user is told.
std::optional<Solution> play(Supervisor& run, const Problem& form, const Mould& mould,
                             const Solution& start);

/// Collective. Tries longer and shorter lengthscales, field by field, and keeps those that lower
/// the residual at fresh points.
Level tune_lengthscales(Supervisor& run, const Options& options, Level level,
                        const LevelSettings& settings);

}  // namespace throng
