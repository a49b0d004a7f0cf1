/// How far refinement has come, and the form in which a checkpoint keeps that.
#pragma once

#include "level.hpp"

namespace throng {

/// All that a ladder needs to go on, apart from solutions.
struct LadderState {
  Discretisation::Pointer discretisation;  ///< Of the level being solved.
  int level = 1;
  int failures = 0;      ///< Levels in a row that were not solved.
  int without_gain = 0;  ///< Levels in a row that were no better.
  bool window_checked = false;
  double window_error = 0;
};

struct Progress {
  LadderState state;
  Waypoint now;
  Scales scales;
  std::optional<Level> previous;  ///< The last that finished; loaded without inspection and cost.
};

Checkpoint save_progress(const Progress& progress);

/// Throws InputError if the checkpoint is damaged or is another problem's.
Progress load_progress(const Checkpoint& checkpoint, const Registry& registry,
                       const Problem& problem, const Options& options);

}  // namespace throng
