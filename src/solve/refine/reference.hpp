/// The error of a solve whose settings bound its accuracy. Its own ladder cannot see that bound, so
/// a second one, with no such settings, solves the problem again.
#pragma once

#include "ladder.hpp"

namespace throng {

struct Check {
  std::vector<double> errors;  ///< As in a Rung.
  bool conclusive = true;      ///< False if the reference's own error is most of the estimate.
};

/// Collective. The distance of the ladder's best level from the reference, plus the reference's own
/// error. `forms` are the forms of the problem, in the order in which to try them.
Check check_against_reference(Run& run, std::span<const Problem* const> forms, double tolerance,
                              const Ladder& ladder);

}  // namespace throng
