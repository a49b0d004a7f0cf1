/// Refinement: ever finer levels, each started from the last and judged against it.
#pragma once

#include "progress.hpp"

namespace throng {

/// With no limit on time, refinement stops where one step would take a core about half a minute.
inline constexpr double default_work = 1e12;

/// The error of a solution of which no digit has been confirmed.
inline constexpr double unconfirmed = 1;

/// Why refinement ended.
enum class Halt : std::uint8_t { satisfied, fixed, memory, time, work, stagnation, failure };

/// The level that a limit ruled out.
struct Refusal {
  Cost refused;
  double seconds = 0;  ///< That it would take.
};

/// What a ladder may spend.
struct Budget {
  double work = 0;                ///< On one step.
  std::optional<double> seconds;  ///< Counted from the start of the run.
  bool last_resort = true;        ///< If not, it gives up sooner on levels that fail.
  Steering steering;
};

class Ladder {
 public:
  using Enough = std::function<bool(const Level&)>;

  /// Collective. The arguments outlive the ladder.
  Ladder(Supervisor& run, const Problem& problem, const Options& options, const Budget& budget);

  /// Collective. Takes up an interrupted run.
  void resume(const Checkpoint& checkpoint);

  /// Begins with the levels of an earlier solve, from save_levels(), if they suit this problem.
  void begin_with(const Record& levels);

  /// Collective. Climbs until `enough` says so, or a limit is near. Throws Stop if time runs out
  /// before any level ends.
  Halt climb(const std::optional<Solution>& start, const Enough& enough);

  /// That of the level to be solved next.
  [[nodiscard]] const Discretisation& next() const { return *state_.discretisation; }
  [[nodiscard]] bool needs_reference() const { return schemes_[0]->needs_reference(options_); }

  /// After climb(): the level with the smallest error.
  [[nodiscard]] const Level& best() const { return *best_; }
  /// Its errors, which are unknown if an open window could not be checked.
  [[nodiscard]] std::vector<double> errors() const;
  [[nodiscard]] const Refusal& limit() const { return limit_; }
  /// Something outside an open window that no level could take in; or null.
  [[nodiscard]] const Outlier* outlier() const { return outlier_; }

  /// What an interruption at the best level's last step would have saved.
  [[nodiscard]] Checkpoint last_checkpoint() const;
  /// Saves this in place of the ladder's own state.
  void checkpoint_as(Checkpoint checkpoint) { substitute_ = std::move(checkpoint); }

 private:
  [[nodiscard]] bool out_of_steps() const {
    return options_.solver.iterations && std::ssize(run_.history) >= *options_.solver.iterations;
  }
  [[nodiscard]] std::optional<Halt> take_level(const Enough& enough);
  [[nodiscard]] Level solve();
  [[nodiscard]] Level correct();
  void judge(Level& level);
  [[nodiscard]] bool may_refit() const;
  [[nodiscard]] bool resolve_guess();
  [[nodiscard]] std::optional<Halt> advance(const Level& level, bool accurate);
  [[nodiscard]] double stride(const Level& level) const;
  [[nodiscard]] std::optional<Halt> move_to(const Discretisation::Pointer& next, const Level& last);
  [[nodiscard]] bool change_scheme();

  Supervisor& run_;
  const Problem& problem_;
  const Options& options_;
  Budget budget_;
  std::vector<const Scheme*> schemes_;
  LadderState state_;
  std::optional<Waypoint> warm_;
  Discretisation::Pointer planned_;  ///< The level after this one, if an earlier solve chose it.
  Scales resumed_scales_;
  std::optional<Level> previous_;
  std::optional<Level> best_;
  std::optional<Checkpoint> substitute_;
  Refusal limit_;
  const Outlier* outlier_ = nullptr;
  double first_margin_ = 0;
  double earlier_condition_ = 0;  ///< Of the level before the previous one.
};

}  // namespace throng
