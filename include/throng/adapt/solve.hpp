/// From a problem and its options to a solution whose error is known.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "throng/scheme/diagnostics.hpp"
#include "throng/scheme/scheme.hpp"

namespace throng {

enum class Status : std::uint8_t { converged, inaccurate, diverged, interrupted };

struct Step {
  int level = 0;      ///< Counts the discretisations tried.
  int iteration = 0;  ///< Counts steps over the whole run.
  double loss = 0;
  double change = 0;  ///< The relative size of the full step.
  double length = 1;
  int linear_iterations = 0;
  double seconds = 0;  ///< Since the solve began.
};

struct Fit;

/// Enough to go on with a run, on any number of ranks.
struct Checkpoint {
  Solution current;
  std::optional<Solution> previous;  ///< The last level that finished.
  std::optional<Record> progress;    ///< Without it, `current` is only a first guess.
  std::vector<Step> history;
  /// For a first guess: the levels that resolved it, from save_levels(). They are tried first.
  std::optional<Record> levels;
  std::shared_ptr<const Fit> fit;  ///< Of the unknowns that have no equation, if there are any.
};

/// How a study steers one of its solves.
struct Steering {
  /// Whether to fail, sooner than leave the start for any other.
  bool binding = false;
  bool bare = false;  ///< Whether to leave out the report, and what a game is worth.

  struct Corrected {
    Discretisation::Pointer discretisation;  ///< The same, for the problem that it solves.
    Solution solution;
    double error = 0;  ///< Relative, of whatever else was solved for.
  };
  /// If set, solves each level in place of Newton's method, for a system that is regular where the
  /// problem's own may be singular. Nothing, if it fails.
  std::function<std::optional<Corrected>(const Discretisation::Pointer&, const Solution* from)>
      corrector;
};

/// How a run talks to its surroundings. Every rank makes every call, apart from poll().
class Observer {
 public:
  enum class Request : std::uint8_t { none, checkpoint, stop };

  virtual ~Observer() = default;
  /// A new level, stage or phase begins.
  virtual void announce(const std::string& /*text*/) {}
  virtual void stepped(const Step& /*step*/) {}
  /// Asked at any time, so it must be quick and not communicate. The strongest request of any
  /// rank wins; `stop` saves first.
  virtual Request poll() { return Request::none; }
  virtual void save(const Checkpoint& /*checkpoint*/) {}
};

/// Beyond so many times the distance from its rival, a solution's error comes from what the rival
/// does not show, such as a window.
inline constexpr double most_rival_factor = 10;

struct Outcome {
  Status status = Status::diverged;
  std::string message;  ///< Unless converged: why not, and what to change.
  std::optional<Solution> solution;
  bool solved = false;  ///< Whether an iteration settled on it, however inaccurate it is.
  /// The next best solution, if any: a quantity's error is about its distance from that one's.
  std::optional<Solution> rival;
  double rival_gap = 1;  ///< That distance, as error_estimate measures it.
  Sizes sizes;
  Options choices;  ///< Options that repeat the last level as one fixed solve.
  Options asked;
  /// On a smooth form, its last level, after that of the rival if it has one.
  std::vector<Discretisation::Pointer> levels;
  std::vector<double> field_sizes;  ///< As in an Inspection, on a smooth form.
  std::vector<Step> history;
  double error_estimate = 0;                      ///< The largest of the next; may be infinite.
  std::map<std::string, double> error_estimates;  ///< Relative, for each field and constant.
  struct Number {
    std::string name;
    double value = 0;
    double error = 0;  ///< Absolute.
  };
  std::vector<Number> report;      ///< The entries of [report] that are numbers.
  std::shared_ptr<const Fit> fit;  ///< As in a Checkpoint.
  Diagnostics diagnostics;
  std::vector<std::string> notes;
  std::set<std::string> flags;           ///< Codes for scripts, each with a note or a warning.
  double seconds = 0;                    ///< Up to the last step, without the closing estimate.
  std::optional<Checkpoint> checkpoint;  ///< At the last step, should the output be stopped.
};

/// That of a run which a stop cut short, after its first step or before.
Outcome stopped_outcome(const Stop& stop, bool started);

/// Collective. The first discretisation that solve() would try. Throws InputError if the options
/// do not suit the problem or it does not fit in memory.
Sizes preview(const Comm& comm, const Registry& registry, const Problem& problem,
              const Options& options);

/// Collective. `start` may come from another deck if it has no progress: unknowns match by name.
/// limits.time counts from `began`.
Outcome solve(const Comm& comm, const Registry& registry, const Problem& problem,
              const Options& options, Profile& profile, Observer& observer,
              const std::optional<Checkpoint>& start = std::nullopt,
              Clock::time_point began = Clock::now(), const Steering& steering = {});

/// What lets a later solve begin at the resolution of this one; nothing, on a grid.
std::optional<Record> save_levels(const Outcome& outcome);

/// Collective. Fills in the outcome's report anew.
void report_numbers(const Problem& stated, Outcome& outcome);

/// The flag of a solve that ended far from where it started.
inline constexpr const char* left_branch = "left_branch";

}  // namespace throng
