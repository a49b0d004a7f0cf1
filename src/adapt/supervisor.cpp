#include "supervisor.hpp"

#include "throng/parallel/memory.hpp"

namespace throng {

double spare_memory(const Comm& comm, const Options::Limits& limits) {
  constexpr double reserve = 20e6;  // For inspections and the output, which work in pieces.
  if (!limits.memory) return available_memory(comm) - reserve;
  return *limits.memory - comm.max(resident_memory()) - reserve;
}

Supervisor::Supervisor(const Comm& comm, const Registry& registry, const Options::Limits& limits,
                       Profile& profile, Observer& observer, Clock::time_point began)
    : comm_(comm),
      registry_(registry),
      profile_(profile),
      observer_(observer),
      limits_(limits),
      began_(began),
      memory_(spare_memory(comm, limits)),
      armed_(comm, alarm(Work::diagnostics)) {}

Alarm Supervisor::alarm(Work kind) const {
  return {[this] { return observer_.poll() == Observer::Request::stop; }, began_,
          limits_.deadline(checking_ ? std::max(kind, Work::estimate) : kind)};
}

bool Supervisor::in_time(Work kind, const std::function<void()>& work) {
  const ScopedAlarm scope(comm_, alarm(kind));
  try {
    work();
    return true;
  } catch (const Stop& stop) {
    if (stop.cause != Stop::Cause::time) throw;
    out_of_time_ = true;
    return false;
  }
}

void Supervisor::announce(const std::string& text) {
  observer_.announce((checking_ ? "  " : "") + text);
}

void Supervisor::note(const std::string& text) {
  if (!checking_ && std::ranges::count(notes, text) == 0) notes.push_back(text);
}

void Supervisor::stepped(int level, const NewtonStep& step, const Snapshot& snapshot) {
  const bool due = observer_.poll() == Observer::Request::checkpoint;
  std::array agreed{seconds_since(start_), seconds_since(began_), due ? 1.0 : 0.0};
  comm_.max(agreed);
  if (!checking_) {
    last_step = agreed[0];
    history.push_back({level, static_cast<int>(history.size()) + 1, step.merit * step.merit,
                       step.change, step.length, step.linear_iterations, last_step});
    observer_.stepped(history.back());
  }
  if (agreed[2] > 0) {
    keep(snapshot);
    save();
  }
  if (!checking_ && agreed[1] > limits_.time.value_or(HUGE_VAL)) throw Stop(Stop::Cause::time);
}

void Supervisor::keep(const Snapshot& snapshot) {
  const ScopedAlarm muted(comm_, {});
  kept_ = snapshot();
}

std::optional<Checkpoint> Supervisor::kept() const {
  std::optional<Checkpoint> state = kept_;
  if (state) state->history = history;
  return state;
}

bool Supervisor::save() {
  const ScopedAlarm muted(comm_, {});
  const std::optional<Checkpoint> state = kept();
  if (state) observer_.save(*state);
  return state.has_value();
}

}  // namespace throng
