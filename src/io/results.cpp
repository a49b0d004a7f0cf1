#include "throng/io/results.hpp"

#include <list>

#include "throng/io/checkpoint.hpp"
#include "throng/io/sampling.hpp"
#include "throng/io/solution_file.hpp"

namespace throng {
namespace {

namespace fs = std::filesystem;
constexpr const char* xdmf_name = "solution.xdmf";
constexpr const char* repeat_name = "repeat.ini";
constexpr const char* summary_name = "summary.json";

/// So that an earlier result is neither lost nor taken for that of the run that failed.
void set_aside(const fs::path& folder) {
  if (!fs::exists(folder / solution_name)) return;
  const fs::path aside = folder / "previous";
  fs::create_directory(aside);
  for (const char* name : {summary_name, repeat_name, xdmf_name, solution_name}) {
    if (fs::exists(folder / name)) fs::rename(folder / name, aside / name);
  }
}

}  // namespace

void prepare_results(const Comm& comm, const fs::path& folder) {
  prepare_folder(comm, folder,
                 {solution_name, xdmf_name, repeat_name, summary_name, checkpoint_name});
}

Outcome solve_task(const Comm& comm, const Task& task, Profile& profile, Observer& observer,
                   const std::optional<Checkpoint>& start) {
  try {
    return solve(comm, task.model.problem, task.deck.options, profile, observer, start);
  } catch (const Divergence& error) {
    return {.status = Status::diverged, .message = error.what(), .choices = task.deck.options};
  } catch (const InputError& error) {
    throw in_deck(task, error);
  }
}

Measures write_results(const Comm& comm, const fs::path& folder, const Task& task,
                       const Outcome& outcome, Profile& profile, Clock::time_point began) {
  std::list<StagedFile> files;
  std::map<std::string, double> errors;
  if (has_result(outcome) && outcome.solution) {
    const Solution& solution = *outcome.solution;
    const auto timer = profile.time(Phase::output);
    const StagedFile& file = files.emplace_back(comm, folder / solution_name);
    files.emplace_back(comm, folder / xdmf_name, write_solution(file, task, outcome, solution));
    files.emplace_back(comm, folder / repeat_name,
                       "# The deck with every choice that Throng made: one fixed solve.\n\n" +
                           task.deck.text(outcome.choices));
    errors = exact_errors(comm, task, solution);
  }
  Measures measures = measure_machine(comm);
  measures.errors = std::move(errors);
  measures.seconds = profile.seconds(comm);
  measures.seconds["solve"] = comm.max(outcome.seconds);
  measures.seconds["total"] = comm.max(seconds_since(began));
  files.emplace_back(comm, folder / summary_name, summary_text(task, outcome, measures));

  comm.agree([&] {
    if (comm.root() && outcome.status == Status::diverged) set_aside(folder);
  });
  for (StagedFile& file : files) file.commit();
  // A run that found nothing leaves the checkpoint of another deck alone.
  const bool spent = has_result(outcome) || (outcome.status == Status::diverged &&
                                             has_checkpoint_of(comm, folder, task.deck));
  if (comm.root() && spent) {
    std::error_code ignored;
    fs::remove(folder / checkpoint_name, ignored);
  }
  return measures;
}

}  // namespace throng
