/// The commands sweep and equilibria.
#include "throng/io/studies.hpp"

#include <fmt/format.h>

#include "commands.hpp"
#include "console.hpp"
#include "throng/io/checkpoint.hpp"
#include "throng/io/text.hpp"

namespace throng {
namespace {

/// Writes each row as it comes, and prints a line for it.
class Reporter final : public Observer {
 public:
  Reporter(StudyFolder& folder, Console& console, std::string key)
      : folder_(folder), console_(console), key_(std::move(key)) {}

  void announce(const std::string& text) override { console_.status(text); }
  Request poll() override { return stop_signalled() ? Request::stop : Request::none; }

  void add(StudyRow row) {
    folder_.add(row);
    const Outcome& outcome = row.finding.outcome;
    std::vector<std::string> parts;
    if (const std::optional<double> value = parse_number(row.value); !key_.empty())
      parts.push_back(key_ + " = " + (value ? fmt::format("{:.10g}", *value) : row.value));
    parts.push_back(status_name(outcome.status));
    if (has_result(outcome)) {
      parts.back() += fmt::format(" to {:.1e}", outcome.error_estimate);
      for (const auto& [name, value] : shown_constants(outcome.solution.value(), outcome.fit.get()))
        parts.push_back(fmt::format("{} = {:.8g}", name, value));
      for (const Outcome::Number& number : outcome.report)
        parts.push_back(fmt::format("{} = {:.8g}", number.name, number.value));
    }
    if (row.finding.event != Event::none) {
      parts.emplace_back(row.finding.event == Event::fold ? "a fold" : "a branch point");
    } else if (row.finding.stable) {
      parts.emplace_back(*row.finding.stable ? "stable" : "unstable");
    }
    if (outcome.flags.contains(left_branch)) parts.emplace_back("left its branch");
    console_.line(fmt::format("{:4}  {}", folder_.rows(), join(parts, ", ")));
    if (outcome.status != Status::converged) console_.line("      " + outcome.message);
    for (const std::string& note : all_notes(*row.task, outcome)) {
      if (told_.insert(note).second) console_.warn(note);
    }
    console_.status(fmt::format("row {}", folder_.rows() + 1));
  }

  /// Runs a study, and returns the exit code. `rest` says what to do if it is cut short.
  int run(const std::function<std::string()>& study, const std::string& rest) {
    Status status = Status::converged;
    std::string verdict;
    try {
      verdict = study();
      folder_.finish();
    } catch (const Stop& stop) {
      status = stop.cause == Stop::Cause::signal ? Status::interrupted : Status::inaccurate;
      verdict = fmt::format("{}; {}", stop.what(), rest);
    }
    console_.status("");
    status = std::max(status, folder_.status());
    console_.line(fmt::format("\n{}: {}", status_name(status), verdict));
    if (folder_.rows() > 0)
      console_.line(fmt::format("  {:<16}{}", "results", folder_.table().string()));
    return exit_code(status);
  }

 private:
  StudyFolder& folder_;
  Console& console_;
  std::string key_;
  std::set<std::string> told_;
};

DeckSource source_of(const Comm& comm, const Arguments& arguments) {
  return {broadcast_deck(comm, arguments.file),
          arguments.file,
          arguments.overrides,
          {.earlier = arguments.option("restart")}};
}

/// An earlier solve, as a first guess.
std::optional<Checkpoint> first_guess(const Comm& comm, const Arguments& arguments,
                                      const Deck& deck, Console& console) {
  const std::optional<std::string> folder = arguments.option("restart");
  if (!folder) return std::nullopt;
  const Restart restart = read_restart(comm, *folder, deck);
  console.line(restart.account);
  return restart.start;
}

std::string on_ranks(const Comm& comm) {
  return fmt::format("on {} rank{}", comm.size(), comm.size() == 1 ? "" : "s");
}

std::string counted(Index count, const std::string& noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

}  // namespace

int sweep_command(const Comm& comm, const Arguments& arguments) {
  const std::string folds = lower(arguments.option("folds").value_or("no"));
  if (folds != "yes" && folds != "no") throw InputError("--folds takes no value");
  const SweepRequest request =
      SweepRequest::parse(arguments.option("over").value_or(""), folds == "yes");
  const DeckSource source = source_of(comm, arguments);
  const Deck deck = check_sweep(comm, source, request);
  StudyFolder folder(comm, deck.folder(), request.key,
                     fmt::format("{}\n{}={} folds={}", deck.identity(), request.key,
                                 join(request.values, ","), folds));
  tell_folder(comm, deck.folder());
  Console console(comm, !arguments.petsc.empty());
  console.line(fmt::format("sweeping {} over {} of {}, {}", arguments.file,
                           counted(std::ssize(request.values), "value"), request.key,
                           on_ranks(comm)));
  Reporter reporter(folder, console, request.key);
  StudyRun run{comm, reporter, arguments.began,
               [&](StudyRow row) { reporter.add(std::move(row)); }};
  std::error_code ignored;
  const bool own_folder =
      comm.any(comm.root() && std::filesystem::equivalent(arguments.option("restart").value_or(""),
                                                          deck.folder(), ignored));
  if (const auto resumption = folder.resume(own_folder)) {
    console.line("going on after " + counted(folder.rows(), "row"));
    run.start = resumption->start;
    run.resumed = resumption->bookmark;
  } else {
    run.start = first_guess(comm, arguments, deck, console);
  }
  return reporter.run(
      [&] {
        sweep_deck(run, source, request);
        return counted(folder.rows(), "row");
      },
      "repeat the command to go on");
}

int equilibria_command(const Comm& comm, const Arguments& arguments) {
  DeckSource source = source_of(comm, arguments);
  const Task task = make_task(comm, source.deck(comm), source.supplies);
  source.supplies.read = task.data;
  StudyFolder folder(comm, task.deck.folder(), "");
  tell_folder(comm, task.deck.folder());
  Console console(comm, !arguments.petsc.empty());
  console.line(fmt::format("searching {} for solutions, {}", arguments.file, on_ranks(comm)));
  Reporter reporter(folder, console, "");
  const StudyRun run{comm, reporter, arguments.began,
                     [&](StudyRow row) { reporter.add(std::move(row)); },
                     first_guess(comm, arguments, task.deck, console)};
  return reporter.run(
      [&] {
        const int starts = search_deck(run, source);
        return fmt::format(
            "{} from {}, with copies under a symmetry counted once; there may be others",
            counted(folder.rows(), "row"), counted(starts, "start"));
      },
      "the table has what was found so far");
}

}  // namespace throng
