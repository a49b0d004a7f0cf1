/// What the classes of throng.hpp hold.
#pragma once

#include "throng/io/solution_file.hpp"
#include "throng/io/studies.hpp"
#include "throng/throng.hpp"

namespace throng {

struct [[gnu::visibility("hidden")]] Result::State {
  Comm comm;
  std::string name;               ///< For messages.
  mutable StoredSolution stored;  ///< It is restated when that is first needed.

  /// Collective. Throws InputError if there is no such field, and Divergence if there are none.
  [[nodiscard]] Output find(const std::string& field) const;
};

struct [[gnu::visibility("hidden")]] Run::Work {
  Comm comm;
  StudyRow row;  ///< A solve by itself has a task, an outcome, a profile and a time too.
};

/// Collective. A copy, so that our messages cannot meet the caller's.
Comm own_copy(MPI_Comm comm);

}  // namespace throng
