/// summary.json: what a run found and what it cost.
#pragma once

#include "throng/adapt/solve.hpp"
#include "throng/io/task.hpp"

namespace throng {

std::string status_name(Status status);

/// What is known of a run beyond its Outcome.
struct Measures {
  std::map<std::string, double> errors;   ///< Of each [exact] entry.
  std::map<std::string, double> seconds;  ///< Of each phase, with "total" and "solve".
  double peak_memory = 0;                 ///< Bytes on the largest rank.
  double flops = 0;                       ///< As PETSc counts them, over all ranks.
  double largest_flops = 0;
  int ranks = 1;
  int hosts = 1;
  int cores = 1;  ///< That the ranks may run on, over all hosts.
};

/// Collective. Everything but the errors and the seconds.
Measures measure_machine(const Comm& comm);

/// The diagnostics that apply, by name.
std::vector<std::pair<std::string, double>> game_diagnostics(const Diagnostics& diagnostics);

/// Those, and the others that are one number.
std::vector<std::pair<std::string, double>> all_diagnostics(const Diagnostics& diagnostics);

/// The problem's warnings, then the solve's notes, each once.
std::vector<std::string> all_notes(const Task& task, const Outcome& outcome);

/// Whether the outcome has a solution that is worth a file.
bool has_result(const Outcome& outcome);

std::string summary_text(const Task& task, const Outcome& outcome, const Measures& measures);

}  // namespace throng
