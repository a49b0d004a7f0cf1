/// What the user is told: whether a solve fits, whether it converged, and if not, what to change.
#pragma once

#include "ladder.hpp"

namespace throng {

inline constexpr const char* time_advice = "time ran out: raise limits.time or solver.tolerance";

inline constexpr const char* not_unique = "not_unique";

/// Options that repeat the discretisation as one fixed solve.
Options pinned(Options options, const Discretisation& discretisation);

/// Throws InputError, with a cheaper choice, unless the cost fits in `spare` bytes.
void require_fit(const Cost& cost, double spare);

/// Collective. Fills in the outcome of a ladder that has halted, on either form of `stated`.
void conclude(Supervisor& run, const Problem& stated, const Options& options, const Ladder& ladder,
              Halt halt, Outcome& outcome);

/// Collective. Fills in the outcome's diagnostics, and its notes and flags where they call for any.
/// Returns why the problem is ill-posed at this solution, or nothing.
std::string diagnose(const Comm& comm, const Problem& problem, const Level& level, double tolerance,
                     Outcome& outcome);

/// Collective. Whether a cost, in a region, is lowered by some change of a population's density
/// towards itself, against the condition of Lasry and Lions for one solution. A cost that
/// changes by far less than its `usual_size` does not count.
bool attracts(const Comm& comm, const Level& level, int density, const Expr& cost,
              const Region& region, double usual_size);

/// The error of a solve whose settings bound its accuracy. Its own ladder cannot see that bound, so
/// a second one, with no such settings, solves the problem again.
struct Check {
  std::vector<double> errors;   ///< As in a Level.
  std::string obstacle;         ///< What kept the reference from the tolerance, if that is known.
  bool conclusive = true;       ///< False if the reference's own error is most of the estimate.
  std::array<Layer, 2> layers;  ///< The errors do not hold within those that are left out.
  double layer_error = 0;
};

/// What in the problem keeps a ladder from the tolerance; nothing, if only its resolution does.
std::string obstacle_of(const Ladder& ladder);

/// The forms of the problem that the options allow, the most promising first.
std::vector<const Problem*> forms_of(const Registry& registry, const Problem& problem,
                                     const Options& options);

/// Collective. The distance of the ladder's best level from the reference, plus the reference's own
/// error. `forms` are the forms of the problem, in the order in which to try them.
Check check_against_reference(Supervisor& run, std::span<const Problem* const> forms,
                              double tolerance, const Ladder& ladder);

}  // namespace throng
