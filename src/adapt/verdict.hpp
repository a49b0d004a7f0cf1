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

/// The limit that ended refinement, and how to lift it; or nothing.
std::string limit_of(Halt halt, const Refusal& limit, bool out_of_time);

/// These add to an outcome. `errors` are as in a Level.
void report_errors(const Problem& problem, std::span<const double> errors, Outcome& outcome);
void report_layers(const Problem& problem, const std::array<Layer, 2>& layers, double error,
                   Outcome& outcome);
void report_attraction(const std::string& cost, Outcome& outcome);
void report_edge(double tolerance, Outcome& outcome);

/// Collective. Solves a problem that has a process, and fills in the outcome.
void extrapolate(Supervisor& run, const Problem& problem, const Options& options,
                 const Budget& budget, const std::optional<Solution>& start, Outcome& outcome);
/// That of the finest grid that the options ask for outright, or else of the first.
Cost first_grid_cost(const Discretisation::Pointer& first, const Options& options, int ranks);

/// Collective. How far a level's controls go beyond their bounds, over their size.
double overreach(const Comm& comm, const Level& level);

/// Collective. Fills in the outcome of a ladder that has halted, on either form of `stated`.
void conclude(Supervisor& run, const Problem& stated, const Options& options, const Ladder& ladder,
              Halt halt, Outcome& outcome);

/// Collective. Fills in the outcome's diagnostics, and its notes and flags where they call for any.
/// Returns why the problem is ill-posed at this solution, or nothing.
std::string diagnose(const Comm& comm, const Problem& problem, const Level& level, double tolerance,
                     Outcome& outcome);

/// Collective. Adds what is read off the outcome's solution: its report, what the game is worth,
/// and whether it has left the solution that the run `started` from, if any.
void read_off(Supervisor& run, const Problem& stated, const Solution* started, Outcome& outcome);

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
  std::optional<Solution> rival;  ///< As in an Outcome.
  double rival_gap = 1;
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
