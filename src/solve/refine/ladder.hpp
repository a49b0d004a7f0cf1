/// Refinement: ever finer levels, each started from the last and judged against it.
///
/// If the error falls by a factor r from one level to the next, and the two differ by d, then the
/// finer one is wrong by about d r / (1 - r). The fresh residuals give r. A residual that stops
/// falling, or has a mean, counts as error in its own right, since levels can agree on something
/// that is no solution.
#pragma once

#include "level.hpp"

namespace throng {

/// With no limit on time, refinement stops where one step would take a core about half a minute.
inline constexpr double default_work = 1e12;

/// A level, and the relative errors of its fields and then its constants.
struct Rung {
  Level level;
  std::vector<double> errors;

  [[nodiscard]] double error() const { return std::ranges::max(errors); }
};

/// Why refinement ended.
enum class Halt : std::uint8_t { satisfied, fixed, memory, time, work, stagnation, failure };

/// All that a ladder needs to go on, apart from solutions.
struct LadderState {
  Resolution resolution;  ///< Of the level being solved.
  int level = 1;
  int failures = 0;
  int idle = 0;  ///< Levels in a row that brought no gain.
  bool window_checked = false;
  double window_error = 0;
  bool dense = false;  ///< Whether the data call for dense inspections.
};

/// What a ladder may spend.
struct Budget {
  double work = 0;                ///< On one step.
  std::optional<double> seconds;  ///< Counted from the start of the run.
  bool last_resort = true;        ///< If not, it gives up sooner on levels that fail.
};

class Ladder {
 public:
  /// The arguments outlive the ladder.
  Ladder(Run& run, const Problem& problem, const Options& options, const Budget& budget);

  /// Collective. Takes up an interrupted run.
  void resume(const Checkpoint& checkpoint);

  /// Collective. Climbs until `enough` says so, or a limit is near.
  Halt climb(const std::optional<Solution>& start, const std::function<bool(const Rung&)>& enough);

  /// That of the level to be solved next.
  [[nodiscard]] Plan plan() const { return make_plan(problem_, options_, state_.resolution); }

  /// After climb(): the rung with the smallest error.
  [[nodiscard]] const Rung& best() const { return *best_; }
  /// Its errors, which are unknown if an open window could not be checked.
  [[nodiscard]] std::vector<double> errors() const;
  /// The size of the level that a limit ruled out.
  [[nodiscard]] const Sizes& refused() const { return refused_; }

  /// What an interruption at the last level's last step would have saved.
  [[nodiscard]] Checkpoint last_checkpoint() const;

  /// Saves this in place of the ladder's own state.
  void checkpoint_as(Checkpoint checkpoint) { substitute_ = std::move(checkpoint); }

 private:
  [[nodiscard]] Checkpoint checkpoint(const Waypoint& now, const Scales& scales) const;
  [[nodiscard]] bool fixed(const Resolution& resolution) const;
  [[nodiscard]] bool out_of_steps() const {
    return options_.solver.iterations && std::ssize(run_.history) >= *options_.solver.iterations;
  }
  [[nodiscard]] LevelSettings settings() const;
  [[nodiscard]] Level solve();
  [[nodiscard]] Level learn_widths(Level level);
  [[nodiscard]] Rung judge(Level level);
  void look_closer(Rung& rung);
  [[nodiscard]] std::optional<Halt> obstacle(const Resolution& next, const Level& last);
  [[nodiscard]] double stride(const Rung& rung) const;
  [[nodiscard]] std::optional<Halt> advance(const Rung& rung, bool accurate);
  [[nodiscard]] bool change_route();

  Run& run_;
  const Problem& problem_;
  const Options& options_;
  Budget budget_;
  LadderState state_;
  std::optional<Waypoint> warm_;
  Scales resumed_scales_;
  std::optional<Rung> previous_;
  std::optional<Rung> best_;
  std::optional<Checkpoint> substitute_;
  Sizes refused_;
};

}  // namespace throng
