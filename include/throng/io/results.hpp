/// The result folder as a whole.
#pragma once

#include <chrono>
#include <filesystem>

#include "throng/io/summary.hpp"

namespace throng {

using Clock = std::chrono::steady_clock;

inline double seconds_since(Clock::time_point start) {
  return std::chrono::duration<double>(Clock::now() - start).count();
}

/// Collective. Creates the folder; throws InputError if results cannot be written there.
void prepare_results(const Comm& comm, const std::filesystem::path& folder);

/// Collective. solve(), with a Divergence as an outcome like any other.
Outcome solve_task(const Comm& comm, const Task& task, Profile& profile, Observer& observer,
                   const std::optional<Checkpoint>& start = std::nullopt);

/// Collective. Writes the files that the outcome calls for, and replaces none until all are on the
/// disk. A diverged run first moves an earlier result into previous/. `began` is for seconds.total.
Measures write_results(const Comm& comm, const std::filesystem::path& folder, const Task& task,
                       const Outcome& outcome, Profile& profile, Clock::time_point began);

}  // namespace throng
