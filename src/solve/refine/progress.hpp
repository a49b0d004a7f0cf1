/// How far refinement has come, in the form that a checkpoint keeps.
#pragma once

#include "ladder.hpp"

namespace throng {

struct Progress {
  LadderState state;
  Scales scales;
  double extra_viscosity = 0;
  std::optional<double> gamma;
  /// The last level that finished.
  std::optional<Resolution> previous;
  bool previous_solved = false;
  std::vector<double> previous_errors;
};

Record save_progress(const Progress& progress);

/// Throws InputError if the record is damaged or is another problem's.
Progress load_progress(const Record& record, const Problem& problem);

}  // namespace throng
