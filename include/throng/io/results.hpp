/// The result folder as a whole.
#pragma once

#include <filesystem>

#include "throng/io/folder.hpp"
#include "throng/io/summary.hpp"

namespace throng {

/// Collective. Takes the folder for one run, and finds out whether all ranks can write there.
/// Throws InputError if results cannot be written at all. The `funnel_reason` of a folder beside it
/// saves the test.
Folder prepare_results(const Comm& comm, const std::filesystem::path& folder,
                       const std::optional<std::string>& funnel_reason = {});

/// Collective. solve(), or fit(), after which the task has the fitted model. A Divergence is an
/// outcome like any other.
Outcome solve_task(const Comm& comm, Task& task, Profile& profile, Observer& observer,
                   const std::optional<Checkpoint>& start, Clock::time_point began);

/// Collective. Writes the files that the outcome calls for, and replaces none until all are on the
/// disk. A run that ends without a solution first moves an earlier result into previous/.
///
/// If sampling is slow, a whole result on a coarse grid is put in place first. That stays if the
/// alarm cuts the sampling short, and `outcome` then says so. seconds.total counts from the alarm's
/// start.
Measures write_results(Folder& folder, const Task& task, Outcome& outcome, Profile& profile,
                       const Alarm& alarm);

}  // namespace throng
