#include "throng/io/results.hpp"

#include <list>

#include "hdf5_writer.hpp"
#include "throng/io/checkpoint.hpp"
#include "throng/io/sampling.hpp"
#include "throng/io/solution_file.hpp"
#include "throng/routes/registry.hpp"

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

/// Sampling that takes less is neither worth a second file nor worth stopping for a signal.
constexpr double quick_seconds = 1;

class ResultWriter {
 public:
  ResultWriter(Folder& folder, const Task& task, Profile& profile, const Alarm& alarm)
      : folder_(folder), comm_(folder.comm()), task_(task), profile_(profile), alarm_(alarm) {}

  Measures write(Outcome& outcome) {
    if (!has_result(outcome)) return write_summary_alone(outcome);
    try {
      return write_in_full(outcome);
    } catch (const Stop& stop) {
      if (stop.cause == Stop::Cause::time) {
        outcome.notes.push_back(coarse_note("Time ran out for the output grid"));
        return write_coarsely(outcome, outcome);
      }
      const Outcome solved = outcome;
      outcome.status = Status::interrupted;
      outcome.message = stopped_outcome(stop, true).message;
      outcome.notes.push_back(coarse_note("A signal stopped the sampling of the output grid"));
      write_checkpoint(folder_, task_, state_of(solved));
      return write_coarsely(solved, outcome);
    } catch (const MachineError& error) {
      throw MachineError(error.what() + rescue(outcome));
    }
  }

 private:
  static std::string coarse_note(const std::string& cause) {
    return cause +
           ", so solution.h5 has the whole fitted model, but samples on a coarse grid only.";
  }

  static Checkpoint state_of(const Outcome& outcome) {
    return outcome.checkpoint.value_or(Checkpoint{outcome.solution.value()});
  }

  /// Keeps what can be kept of a solve whose result could not be written, and says what that is.
  std::string rescue(const Outcome& outcome) {
    if (secured_) return "; the fitted model is saved, with samples on a coarse grid";
    try {
      write_checkpoint(folder_, task_, state_of(outcome));
      return "; the solve is kept in checkpoint.h5, from which --restart finishes it";
    } catch (const MachineError&) {
      return "; the earlier files are unchanged";
    }
  }

  Measures write_in_full(const Outcome& outcome) {
    const Clock::time_point start = Clock::now();
    Alarm patient = alarm_;
    if (alarm_.signalled) {
      patient.signalled = [&] {
        return alarm_.signalled() && seconds_since(start) > quick_seconds;
      };
    }
    const ScopedAlarm armed(comm_, patient);
    int pieces = 0;
    bool tried = false;
    const auto progress = [&](double done) {
      const double remaining = comm_.max(seconds_since(start)) * (1 - done) / done;
      if (remaining > quick_seconds && !std::exchange(tried, true)) secure(outcome);
      // The first piece is too small for its time to condemn the rest.
      comm_.poll(++pieces > 1 ? remaining / 2 : 0);
    };
    return write_all(outcome, outcome, {task_.grid, true, progress});
  }

  /// So that not even a kill during the sampling loses the solve.
  void secure(const Outcome& outcome) {
    Outcome early = outcome;
    early.notes.push_back(coarse_note("The output grid was not finished"));
    try {
      write_coarsely(outcome, early);
      secured_ = true;
    } catch (const MachineError&) {  // The full result may yet succeed, or else tells why.
    }
  }

  Measures write_coarsely(const Outcome& solved, const Outcome& reported) {
    const ScopedAlarm muted(comm_, {});
    const Grid grid = thinned(task_.model.problem.domain, task_.grid);
    return write_all(solved, reported, {grid, false});
  }

  /// solution.h5 tells of the solve, and the summary of the whole run.
  Measures write_all(const Outcome& solved, const Outcome& reported, const Sampling& sampling) {
    std::list<StagedFile> files;
    Sampled sampled;
    {
      const auto timer = profile_.time(Phase::output);
      sampled = write_solution(folder_, files.emplace_back(folder_, solution_name), task_, solved,
                               sampling);
      files.emplace_back(folder_, xdmf_name, sampled.xdmf);
      files.emplace_back(folder_, repeat_name,
                         "# The deck with every choice that Throng made: one fixed solve.\n\n" +
                             task_.deck.text(solved.choices));
    }
    Measures measures = measure(reported);
    measures.errors = std::move(sampled.errors);
    files.emplace_back(folder_, summary_name, summary_text(task_, reported, measures));
    for (StagedFile& file : files) file.commit();
    return measures;
  }

  Measures write_summary_alone(const Outcome& outcome) {
    Measures measures = measure(outcome);
    StagedFile file(folder_, summary_name, summary_text(task_, outcome, measures));
    comm_.agree([&] {
      if (comm_.root() && outcome.status != Status::interrupted) set_aside(folder_.path());
    });
    file.commit();
    return measures;
  }

  [[nodiscard]] Measures measure(const Outcome& outcome) const {
    Measures measures = measure_machine(comm_);
    measures.seconds = profile_.seconds(comm_);
    measures.seconds["solve"] = comm_.max(outcome.seconds);
    measures.seconds["total"] = comm_.max(seconds_since(alarm_.start));
    return measures;
  }

  Folder& folder_;
  const Comm& comm_;
  const Task& task_;
  Profile& profile_;
  const Alarm& alarm_;
  bool secured_ = false;
};

}  // namespace

Folder prepare_results(const Comm& comm, const fs::path& path,
                       const std::optional<std::string>& funnel_reason) {
  Folder folder(comm, path, {solution_name, xdmf_name, repeat_name, summary_name, checkpoint_name});
  folder.funnel_reason = funnel_reason.value_or("");
  if (!funnel_reason) Hdf5Writer::probe(folder);
  return folder;
}

Outcome solve_task(const Comm& comm, Task& task, Profile& profile, Observer& observer,
                   const std::optional<Checkpoint>& start, Clock::time_point began) {
  const Options& options = task.deck.options;
  try {
    if (task.model.problem.inference.empty())
      return solve(comm, standard_registry(), task.model.problem, options, profile, observer, start,
                   began);
    const Study study{
        {comm, standard_registry(), profile, spare_memory(comm, options.limits)}, observer, began};
    FitResult fitted =
        fit(study, task.deck.statement, task.model.problem, options, task.observations, start);
    if (fitted.model) task.model = std::move(*fitted.model);
    return std::move(fitted.outcome);
  } catch (const Divergence& error) {
    return {.status = Status::diverged, .message = error.what(), .choices = task.deck.options};
  } catch (const InputError& error) {
    throw in_deck(task, error);
  }
}

Measures write_results(Folder& folder, const Task& task, Outcome& outcome, Profile& profile,
                       const Alarm& alarm) {
  const Comm& comm = folder.comm();
  Measures measures = ResultWriter(folder, task, profile, alarm).write(outcome);
  // A run that found nothing leaves the checkpoint of another deck alone.
  const bool spent = outcome.status == Status::diverged
                         ? has_checkpoint_of(comm, folder.path(), task.deck)
                         : has_result(outcome) && outcome.status != Status::interrupted;
  if (comm.root() && spent) {
    std::error_code ignored;
    fs::remove(folder.path() / checkpoint_name, ignored);
  }
  return measures;
}

}  // namespace throng
