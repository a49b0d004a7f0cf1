/// What lasts for a whole run: its surroundings, its limits, its clock and its history.
///
/// It arms the communicator's alarm, so any collective work may end in a Stop. The state after the
/// last step is kept aside, so that a stop can save it whatever was under way.
#pragma once

#include <functional>

#include "throng/adapt/bench.hpp"

namespace throng {

class Supervisor {
 public:
  using Work = Options::Limits::Work;
  using Snapshot = std::function<Checkpoint()>;

  /// Collective. The limit on time counts from `began`.
  Supervisor(const Comm& comm, const Registry& registry, const Options::Limits& limits,
             Profile& profile, Observer& observer, Clock::time_point began);

  [[nodiscard]] const Comm& comm() const { return comm_; }
  [[nodiscard]] const Registry& registry() const { return registry_; }
  [[nodiscard]] Profile& profile() const { return profile_; }
  [[nodiscard]] Context context() {
    return {comm_, profile_, checking_ ? unheard_ : notes, memory_};
  }

  [[nodiscard]] Workshop workshop() const { return {comm_, registry_, profile_, memory_}; }

  /// The bytes that a rank may still allocate.
  [[nodiscard]] double memory() const { return memory_; }
  /// Collective. The seconds that count against the limit, the same on every rank.
  [[nodiscard]] double seconds() const { return comm_.max(seconds_since(began_)); }
  [[nodiscard]] std::optional<double> time_limit() const { return limits_.time; }
  [[nodiscard]] bool out_of_time() const { return out_of_time_; }

  /// Collective. Runs `work` until the deadline of `kind`; false if that cut it short.
  bool in_time(Work kind, const std::function<void()>& work);

  void announce(const std::string& text);
  void note(const std::string& text);

  /// From here on, solves only check the result: their steps and notes are not reported, and
  /// they have the time that an estimate has.
  void begin_checking() {
    checking_ = true;
    out_of_time_ = false;
  }

  /// Collective. Records a step, and saves a checkpoint if one is due. Throws Stop once time is up.
  void stepped(int level, const NewtonStep& step, const Snapshot& snapshot);

  /// Collective. Keeps the state to go on from.
  void keep(const Snapshot& snapshot);
  /// That state, with the history so far.
  [[nodiscard]] std::optional<Checkpoint> kept() const;
  /// Collective. Hands it to the observer; false if there is none yet.
  bool save();

  std::vector<Step> history;
  std::vector<std::string> notes;
  double last_step = 0;  ///< The seconds from the solve's start to its last reported step.

 private:
  [[nodiscard]] Alarm alarm(Work kind) const;

  Comm comm_;
  const Registry& registry_;
  Profile& profile_;
  Observer& observer_;
  Options::Limits limits_;
  Clock::time_point began_;
  Clock::time_point start_ = Clock::now();
  double memory_;
  ScopedAlarm armed_;
  bool checking_ = false;
  bool out_of_time_ = false;
  std::optional<Checkpoint> kept_;
  std::vector<std::string> unheard_;
};

}  // namespace throng
