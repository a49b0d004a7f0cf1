#include <fmt/format.h>
#include <petscsys.h>

#include <array>
#include <csignal>
#include <cstdlib>
#include <fstream>

#include "commands.hpp"
#include "console.hpp"
#include "throng/io/checkpoint.hpp"
#include "throng/io/solution_file.hpp"
#include "throng/io/text.hpp"

namespace throng {
namespace {

volatile std::sig_atomic_t stop_requested = 0;  // All that a signal handler can reach.

/// Prints the steps, and saves checkpoints when a signal or the clock asks.
class Monitor : public Observer {
 public:
  Monitor(Folder& folder, const Task& task, Console& console, Profile& profile)
      : folder_(folder), task_(task), console_(console), profile_(profile) {}

  void announce(const std::string& text) override {
    phase_ = text;
    console_.line(text);
    console_.status(text);
  }

  void stepped(const Step& step) override {
    const std::string linear =
        step.linear_iterations > 0 ? fmt::format("  linear {:3}", step.linear_iterations) : "";
    console_.line(fmt::format("  step {:3}  loss {:.3e}  change {:.2e}  length {:5.3f}{}  {:.2f} s",
                              step.iteration, step.loss, step.change, step.length, linear,
                              step.seconds));
    console_.status(fmt::format("step {}, {}", step.iteration + 1, phase_));
  }

  Request poll() override {
    if (stop_requested != 0) return Request::stop;
    return seconds_since(saved_) >= task_.deck.output.checkpoint ? Request::checkpoint
                                                                 : Request::none;
  }

  void save(const Checkpoint& checkpoint) override {
    const auto timer = profile_.time(Phase::output);
    write_checkpoint(folder_, task_, checkpoint);
    console_.line("  checkpoint written");
    saved_ = Clock::now();
  }

 private:
  Folder& folder_;
  const Task& task_;
  Console& console_;
  Profile& profile_;
  std::string phase_;
  Clock::time_point saved_ = Clock::now();
};

void report_line(Console& console, const char* label, const std::string& text) {
  if (!text.empty()) console.line(fmt::format("  {:<16}{}", label, text));
}

template <class Pairs>
std::string listed(const Pairs& pairs, int digits) {
  std::vector<std::string> parts;
  parts.reserve(pairs.size());
  for (const auto& [name, value] : pairs) {
    parts.push_back(fmt::format("{} {:.{}g}", name, value, digits));
  }
  return join(parts, ", ");
}

void report_solution(Console& console, const Task& task, const Outcome& outcome,
                     const Solution& solution) {
  std::vector<std::string> constants;
  for (const auto& [name, value] : shown_constants(solution, outcome.fit.get()))
    constants.push_back(fmt::format("{} = {:.12g}", name, value));
  const std::string each = listed(outcome.error_estimates, 2);
  report_line(console, "method", sizes_text(outcome.sizes));
  report_line(console, "constants", join(constants, ", "));
  if (outcome.fit) report_line(console, "deviations", listed(outcome.fit->deviations, 3));
  for (const std::string& text : data_texts(task, outcome.fit.get()))
    report_line(console, "data", text);
  std::vector<std::string> numbers;
  numbers.reserve(outcome.report.size());
  for (const auto& [name, value, error] : outcome.report)
    numbers.push_back(fmt::format("{} = {:.10g} +- {:.1g}", name, value, error));
  report_line(console, "report", join(numbers, ", "));
  report_line(
      console, "error estimate",
      fmt::format("{:.2g} for a tolerance of {:g}{}", outcome.error_estimate,
                  task.deck.options.solver.tolerance, each.empty() ? "" : " (" + each + ")"));
  report_line(console, "residuals", listed(outcome.diagnostics.residuals, 2));
  report_line(console, "density", listed(game_diagnostics(outcome.diagnostics), 6));
  if (const std::optional<double> cost = outcome.diagnostics.cost) {
    const std::optional<double> saving = outcome.diagnostics.exploitability;
    report_line(console, "a player",
                fmt::format("pays {:.10g}{}", *cost,
                            saving ? fmt::format(", and could save {:.2g}", *saving) : ""));
  }
}

void report(Console& console, const Task& task, const Outcome& outcome, const Measures& measures) {
  const std::vector<std::string> notes = all_notes(task, outcome);
  for (std::size_t i = task.model.problem.warnings.size(); i < notes.size(); ++i) {
    console.warn(notes[i]);
  }
  // The cause of a divergence is told once, as an error.
  const bool explain = !outcome.message.empty() && outcome.status != Status::diverged;
  console.line("\n" + status_name(outcome.status) + (explain ? ": " + outcome.message : ""));
  if (has_result(outcome) && outcome.solution) {
    report_solution(console, task, outcome, *outcome.solution);
  }
  report_line(console, "exact errors", listed(measures.errors, 3));
  report_line(console, "cost",
              fmt::format("{} step{} in {:.3g} s, {:.3g} s in all; {} on the largest rank",
                          outcome.history.size(), outcome.history.size() == 1 ? "" : "s",
                          measures.seconds.at("solve"), measures.seconds.at("total"),
                          memory_text(measures.peak_memory)));
  report_line(console, "results", task.deck.folder());
  if (outcome.status == Status::interrupted) {
    report_line(console, "to go on", "repeat the command with --restart and that folder");
  }
}

/// PETSc passes over a misspelt option in silence. A few it reads only as it ends.
void warn_of_unused(Console& console, const std::vector<std::string>& petsc) {
  for (const std::string& word : petsc) {
    const auto begins = [&](const char* prefix) { return word.starts_with(prefix); };
    if (!is_petsc_option(word) ||
        std::ranges::any_of(std::array{"-options_", "-malloc_", "-objects_", "-log_"}, begins)) {
      continue;
    }
    PetscBool used = PETSC_TRUE;
    PetscOptionsUsed(nullptr, &word[1], &used);
    if (used == PETSC_FALSE) console.warn("PETSc did not use the option " + word);
  }
}

Alarm alarm_for(const Deck& deck, Options::Limits::Work kind, Clock::time_point began) {
  return {[] { return stop_requested != 0; }, began, deck.options.limits.deadline(kind)};
}

}  // namespace

int exit_code(Status status) { return std::array{0, 3, 4, 75}[static_cast<int>(status)]; }

bool stop_signalled() { return stop_requested != 0; }

void tell_folder(const Comm& comm, const std::string& folder) {
  const char* note = std::getenv("THRONG_FOLDER_FILE");
  if (note != nullptr && comm.root()) std::ofstream(note) << folder;
}

void catch_stop_signals() {
  struct sigaction action {};
  action.sa_handler = [](int) { stop_requested = 1; };
  action.sa_flags = SA_RESTART;
  sigaction(SIGUSR1, &action, nullptr);
  sigaction(SIGTERM, &action, nullptr);
  action.sa_flags |= SA_RESETHAND;  // A second Ctrl-C ends the run at once.
  sigaction(SIGINT, &action, nullptr);
}

int solve_command(const Comm& comm, const Arguments& arguments) {
  using Work = Options::Limits::Work;
  Task task{load_deck(comm, arguments)};
  std::optional<Outcome> unstarted;
  try {
    // A signal waits a moment, since most decks are ready at once, and their faults matter more.
    Alarm alarm = alarm_for(task.deck, Work::steps, arguments.began);
    alarm.signalled = [&] { return stop_requested != 0 && seconds_since(arguments.began) > 1; };
    const ScopedAlarm armed(comm, alarm);
    task = make_task(comm, task.deck, {.earlier = arguments.option("restart")});
  } catch (const Stop& stop) {
    unstarted = stopped_outcome(stop, false);
  }
  Restart restart;
  if (const auto earlier = arguments.option("restart"))
    restart = read_restart(comm, *earlier, task.deck);
  Folder folder = prepare_results(comm, task.deck.folder());
  if (!unstarted) require_room(comm, folder.path() / solution_name, least_solution_bytes(task));
  tell_folder(comm, task.deck.folder());

  Console console(comm, !arguments.petsc.empty());
  console.line(fmt::format("solving {} on {} rank{}", arguments.file, comm.size(),
                           comm.size() == 1 ? "" : "s"));
  for (const std::string& warning : task.model.problem.warnings) console.warn(warning);
  if (arguments.option("restart")) console.line(restart.account);

  Profile profile;
  Monitor monitor(folder, task, console, profile);
  Outcome outcome = unstarted
                        ? *unstarted
                        : solve_task(comm, task, profile, monitor, restart.start, arguments.began);
  console.status("writing the results");
  const Measures measures = write_results(folder, task, outcome, profile,
                                          alarm_for(task.deck, Work::output, arguments.began));
  if (!folder.funnel_reason.empty()) {
    console.line("the files were written through one rank: " + folder.funnel_reason);
  }
  console.status("");
  if (has_result(outcome)) warn_of_unused(console, arguments.petsc);
  report(console, task, outcome, measures);
  if (outcome.status == Status::diverged) throw Divergence(outcome.message);
  return exit_code(outcome.status);
}

}  // namespace throng
