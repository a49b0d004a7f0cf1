/// solution.h5: the fitted model, for Throng, and its samples on a grid, for everyone else.
/// docs/files.md has the layout.
#pragma once

#include "throng/io/staging.hpp"
#include "throng/io/task.hpp"
#include "throng/solve/solve.hpp"

namespace throng {

inline constexpr const char* solution_name = "solution.h5";

/// The size of the file without its fitted model, which is known before the solve.
Index least_solution_bytes(const Task& task);

/// Collective. Fills `file` without committing it, and returns the XDMF text that describes it.
std::string write_solution(const StagedFile& file, const Task& task, const Outcome& outcome,
                           const Solution& solution);

struct StoredSolution {
  Solution solution;
  Domain window;  ///< The deck's domain. The solution's own may be wider along open axes.
  std::string status;
  std::string message;
  double error_estimate = 0;
};

/// Collective. Throws InputError if the file is damaged, foreign or of a newer version.
StoredSolution read_solution(const Comm& comm, const std::string& path);

}  // namespace throng
