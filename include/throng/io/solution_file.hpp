/// solution.h5: the fitted model, for Throng, and its samples on a grid, for everyone else.
/// docs/files.md has the layout.
#pragma once

#include "throng/adapt/solve.hpp"
#include "throng/io/sampling.hpp"
#include "throng/io/staging.hpp"
#include "throng/io/task.hpp"

namespace throng {

inline constexpr const char* solution_name = "solution.h5";

/// The size of the file without its fitted model, which is known before the solve.
Index least_solution_bytes(const Task& task);

/// How a solution is sampled.
struct Sampling {
  const Grid& grid;
  bool marginals = true;
  /// Collective. Told the part of the grid that is done, after each piece.
  std::function<void(double)> progress = [](double) {};
};

struct Sampled {
  std::string xdmf;  ///< The text that describes the file.
  ExactErrors errors;
};

/// Collective. Fills `file` without committing it. The outcome has a solution.
Sampled write_solution(Folder& folder, const StagedFile& file, const Task& task,
                       const Outcome& outcome, const Sampling& sampling);

struct StoredSolution {
  Solution solution;
  /// The form that it is in, on the deck's domain. The solution's own may be wider along open axes.
  std::shared_ptr<const Problem> form;
  std::string status;
  std::string message;
  double error_estimate = 0;
  std::vector<Outcome::Number> report;
  DataSet data;
  std::shared_ptr<const Fit> fit;
  std::optional<Record> levels;  ///< From save_levels().
  std::string deck;

  /// From which another solve may begin.
  [[nodiscard]] Checkpoint start() const {
    return {.current = solution, .levels = levels, .fit = fit};
  }
  /// The outputs, and then the reports that are not numbers.
  [[nodiscard]] std::vector<Output> columns() const;
  /// Those of a game, under their names in the file.
  [[nodiscard]] std::vector<Output> drifts() const;
};

/// Collective. Throws InputError if the file is damaged, foreign or of a newer version.
StoredSolution read_solution(const Comm& comm, const std::string& path);

/// Collective. A solution of plain fields is read with a form that has nothing else. This gives it
/// the whole form of its deck. `path` is for messages.
void restate(const Comm& comm, const std::string& path, StoredSolution& stored);

/// Collective. The solution file that a path names, by itself or by its folder.
std::string solution_path(const Comm& comm, const std::string& path);

}  // namespace throng
