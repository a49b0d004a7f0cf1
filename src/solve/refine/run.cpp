#include "run.hpp"

#include "throng/parallel/memory.hpp"

namespace throng {

double spare_memory(const Comm& comm, const Options::Limits& limits) {
  constexpr double reserve = 20e6;  // For inspections and the output, which work in pieces.
  if (!limits.memory) return available_memory(comm) - reserve;
  return *limits.memory - comm.max(resident_memory()) - reserve;
}

Run::Run(const Comm& comm, const Options::Limits& limits, Profile& profile, Observer& observer)
    : comm_(comm),
      profile_(profile),
      observer_(observer),
      time_limit_(limits.time),
      start_(MPI_Wtime()),
      memory_(spare_memory(comm, limits)) {}

void Run::announce(const std::string& text) { observer_.announce((checking_ ? "  " : "") + text); }

void Run::note(const std::string& text) {
  if (!checking_ && std::ranges::count(notes, text) == 0) notes.push_back(text);
}

bool Run::stepped(int level, const NewtonStep& step,
                  const std::function<Checkpoint()>& checkpoint) {
  std::array agreed{MPI_Wtime() - start_, static_cast<double>(observer_.poll())};
  comm_.max(agreed);
  if (!checking_) {
    last_step = agreed[0];
    history.push_back({level, static_cast<int>(history.size()) + 1, step.merit * step.merit,
                       step.change, step.length, step.linear_iterations, last_step});
    observer_.stepped(history.back());
  }
  const auto request = static_cast<Observer::Request>(agreed[1]);
  if (request != Observer::Request::none) {
    Checkpoint state = checkpoint();
    state.history = history;
    observer_.save(state);
  }
  if (request == Observer::Request::stop) throw Interruption{};
  out_of_time_ = time_limit_ && agreed[0] > *time_limit_;
  return !out_of_time_;
}

}  // namespace throng
