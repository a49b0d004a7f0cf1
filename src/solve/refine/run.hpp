/// What lasts for a whole run: its surroundings, its limits, its clock and its history.
#pragma once

#include <functional>

#include "throng/solve/newton.hpp"
#include "throng/solve/solve.hpp"

namespace throng {

/// Thrown on every rank once a requested checkpoint is written.
struct Interruption {};

class Run {
 public:
  /// Collective.
  Run(const Comm& comm, const Options::Limits& limits, Profile& profile, Observer& observer);

  [[nodiscard]] const Comm& comm() const { return comm_; }
  [[nodiscard]] Profile& profile() const { return profile_; }
  [[nodiscard]] Context context() { return {comm_, profile_, checking_ ? unheard_ : notes}; }

  /// The bytes that a rank may still allocate.
  [[nodiscard]] double memory() const { return memory_; }
  /// Collective. The seconds since the start, the same on every rank.
  [[nodiscard]] double seconds() const { return comm_.max(MPI_Wtime() - start_); }
  [[nodiscard]] std::optional<double> time_limit() const { return time_limit_; }
  [[nodiscard]] bool out_of_time() const { return out_of_time_; }

  void announce(const std::string& text);
  void note(const std::string& text);

  /// From here on, solves only check the result: their steps and notes are not reported.
  void begin_checking() { checking_ = true; }

  /// Collective. Records a step, and saves a checkpoint if one is due. False once time is up.
  bool stepped(int level, const NewtonStep& step, const std::function<Checkpoint()>& checkpoint);

  std::vector<Step> history;
  std::vector<std::string> notes;
  double last_step = 0;  ///< The seconds at which the last reported step ended.

 private:
  Comm comm_;
  Profile& profile_;
  Observer& observer_;
  std::optional<double> time_limit_;
  double start_;
  double memory_;
  bool checking_ = false;
  bool out_of_time_ = false;
  std::vector<std::string> unheard_;
};

/// Collective. The bytes that a rank may still allocate.
double spare_memory(const Comm& comm, const Options::Limits& limits);

}  // namespace throng
