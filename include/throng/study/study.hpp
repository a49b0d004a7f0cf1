/// Many solves that belong together: along a parameter, or among the solutions of one problem.
#pragma once

#include "throng/adapt/bench.hpp"

namespace throng {

/// Problems that differ in one parameter. The functions are collective.
class Family {
 public:
  struct Member {
    std::shared_ptr<const Problem> problem;
    Options options;
  };

  virtual ~Family() = default;
  /// Throws InputError if the value is not allowed.
  [[nodiscard]] virtual Member at(double value) = 0;
};

/// Passes on a request to stop, and nothing else.
class Quiet final : public Observer {
 public:
  explicit Quiet(Observer& outer) : outer_(outer) {}
  Request poll() override { return outer_.poll() == Request::stop ? Request::stop : Request::none; }

 private:
  Observer& outer_;
};

/// What every solve of a study shares. The observer hears the study's own news, and no step.
struct Study {
  Workshop shop;
  Observer& observer;
  Clock::time_point began;  ///< limits.time counts from here, for the whole study.

  /// Collective. Throws Stop if a signal comes, or time runs out before there is a solution.
  [[nodiscard]] Outcome solve(const Family::Member& member, const std::optional<Checkpoint>& start,
                              const Steering& steering = {}) const;
};

enum class Event : std::uint8_t { none, fold, branch };

/// One solution of a study.
struct Finding {
  double value = 0;
  Outcome outcome;
  std::optional<bool> stable;  ///< For a game: whether damped best responses return to it.
  Event event = Event::none;
};

/// Which value of a sweep a row has, and which way the sweep goes from there.
struct Bookmark {
  int index = 0;
  int direction = 1;
};

struct SweepPlan {
  std::vector<double> values;
  bool folds = false;      ///< Whether to go round turning points. The values are then monotone.
  bool continuous = true;  ///< If not, each value is solved by itself.
  std::optional<Checkpoint> start;
  /// If set, `start` is the solution of that row, which has been reported with all before it.
  std::optional<Bookmark> resumed;
};

/// Collective. Reports each row in the order of the branch; those that are not events come with a
/// bookmark. Throws Stop if a signal or the limit on time ends it.
void sweep(const Study& study, Family& family, const SweepPlan& plan,
           const std::function<void(Finding, std::optional<Bookmark>)>& report);

/// Collective. Reports solutions that are no copies of each other, as they are found; others may
/// exist. The first is that of an ordinary solve. Returns the number of starts that it tried.
/// Throws Stop as a sweep does.
int search(const Study& study, const Family::Member& member, const std::optional<Checkpoint>& start,
           const std::function<void(Finding)>& report);

}  // namespace throng
