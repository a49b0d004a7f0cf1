#include <fmt/format.h>
#include <petscsys.h>

#include "internals.hpp"
#include "throng/parallel/runtime.hpp"

namespace throng {

Environment::Environment(std::vector<std::string> petsc_arguments)
    : runtime_(std::make_shared<Runtime>(std::move(petsc_arguments))) {}

Comm own_copy(MPI_Comm comm) {
  PetscBool running = PETSC_FALSE;
  PetscInitialized(&running);
  if (running == PETSC_FALSE) throw InputError("create a throng::Environment first");
  if (comm == MPI_COMM_NULL) throw InputError("the communicator is MPI_COMM_NULL");
  return Comm(comm).split(0);
}

struct [[gnu::visibility("hidden")]] Input::Text {
  std::string name;
  std::optional<std::string> bytes;
  std::vector<std::string> overrides;
  std::optional<Result> start;
  std::function<void(const Progress&)> progress;
  std::function<bool()> stop;
  Supplies supplies;
};

/// One solve or study of an input.
class [[gnu::visibility("hidden")]] Input::Call final : public Observer {
 public:
  Call(const Text& text, MPI_Comm comm)
      : text_(text),
        comm_(own_copy(comm)),
        source_{text.bytes ? *text.bytes : broadcast_deck(comm_, text.name), text.name,
                text.overrides, text.supplies} {
    if (!text.start) return;
    const Result::State& earlier = *text.start->state_;
    int likeness = MPI_UNEQUAL;
    MPI_Comm_compare(earlier.comm.get(), comm_.get(), &likeness);
    if (comm_.any(likeness != MPI_CONGRUENT))
      throw InputError("the start is on other ranks; save it, and load it on those of the solve");
    if (earlier.stored.solution.fields.empty())
      throw InputError("the start has no solution: " + earlier.stored.message);
    start_ = earlier.stored.start();
  }

  void announce(const std::string& text) override { phase_ = text; }
  void stepped(const Step& step) override { tell(step.iteration, step.change); }
  Request poll() override { return text_.stop && text_.stop() ? Request::stop : Request::none; }

  Run solve() {
    StudyRow row{.profile = std::make_shared<Profile>()};
    const auto task =
        std::make_shared<Task>(make_task(comm_, source_.deck(comm_), source_.supplies));
    row.task = task;
    row.finding.outcome = solve_task(comm_, *task, *row.profile, *this, start_, began_);
    row.elapsed = Clock::now() - began_;
    return Run(std::make_shared<Run::Work>(Run::Work{comm_, std::move(row)}));
  }

  /// A search, if there is no request.
  RunSet study(const std::optional<SweepRequest>& request) {
    RunSet set;
    const auto keep = [&](StudyRow row) {
      const double error = row.finding.outcome.error_estimate;
      phase_ = request ? request->key + " = " + row.value : "searching";
      const auto work = std::make_shared<Run::Work>(Run::Work{comm_, std::move(row)});
      set.rows_.push_back({Run(work), work->row.value, work->row.finding.stable,
                           event_name(work->row.finding.event)});
      tell(static_cast<int>(set.rows_.size()), error);
    };
    const StudyRun run{comm_, *this, began_, keep, start_};
    try {
      if (request) {
        set.key_ = request->key;
        (void)check_sweep(comm_, source_, *request);
        sweep_deck(run, source_, *request);
      } else {
        search_deck(run, source_);
      }
    } catch (const Stop&) {
      set.complete_ = false;
    }
    return set;
  }

 private:
  void tell(int step, double change) const {
    if (text_.progress) text_.progress({phase_, step, change, seconds_since(began_)});
  }

  Clock::time_point began_ = Clock::now();
  const Text& text_;
  Comm comm_;
  DeckSource source_;
  std::optional<Checkpoint> start_;
  std::string phase_;
};

Input::Input(Text text) : text_(std::make_shared<Text>(std::move(text))) {}

Input Input::from_text(std::string deck, std::string name) {
  return Input(Text{std::move(name), std::move(deck)});
}

Input Input::from_file(std::string path) { return Input(Text{std::move(path)}); }

Input& Input::set(const std::string& key, const std::string& value) {
  Text changed = *text_;
  std::erase_if(changed.overrides, [&](const std::string& s) { return s.starts_with(key + "="); });
  changed.overrides.push_back(key + "=" + value);
  return *this = Input(std::move(changed));
}

Input& Input::set(const std::string& key, double value) {
  return set(key, fmt::format("{}", value));
}

Input& Input::set_data(const std::string& name, const Array& values,
                       const std::map<std::string, Array>& columns) {
  GivenTable table;
  const auto add = [&](const std::string& title, const Array& array) {
    if (count_values(array.shape) != std::ssize(array.values) ||
        (!array.dimensions.empty() && array.dimensions.size() != array.shape.size()))
      throw InputError("an array of " + name + " does not have the size of its shape");
    table[title] = {array.shape, array.values, array.dimensions};
  };
  for (const auto& [title, column] : columns) add(title, column);
  add("", values);
  Text changed = *text_;
  changed.supplies.given[name] = std::make_shared<const GivenTable>(std::move(table));
  return *this = Input(std::move(changed));
}

Input& Input::start_from(const Result& earlier) {
  Text changed = *text_;
  changed.start = earlier;
  return *this = Input(std::move(changed));
}

Input& Input::on_progress(std::function<void(const Progress&)> callback) {
  Text changed = *text_;
  changed.progress = std::move(callback);
  return *this = Input(std::move(changed));
}

Input& Input::stop_when(std::function<bool()> wanted) {
  Text changed = *text_;
  changed.stop = std::move(wanted);
  return *this = Input(std::move(changed));
}

Run Input::solve(MPI_Comm comm) const { return Call(*text_, comm).solve(); }

RunSet Input::sweep(const std::string& key, const std::vector<std::string>& values, bool folds,
                    MPI_Comm comm) const {
  return Call(*text_, comm).study(SweepRequest{key, values, folds});
}

RunSet Input::equilibria(MPI_Comm comm) const { return Call(*text_, comm).study(std::nullopt); }

}  // namespace throng
