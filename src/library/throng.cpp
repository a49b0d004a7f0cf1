#include "throng/throng.hpp"

#include <fmt/format.h>
#include <petscsys.h>

#include <limits>

#include "throng/io/results.hpp"
#include "throng/io/sampling.hpp"
#include "throng/io/solution_file.hpp"
#include "throng/io/text.hpp"
#include "throng/parallel/runtime.hpp"

namespace throng {
namespace {

Comm own_copy(MPI_Comm comm) {
  PetscBool running = PETSC_FALSE;
  PetscInitialized(&running);
  if (running == PETSC_FALSE) throw InputError("create a throng::Environment first");
  if (comm == MPI_COMM_NULL) throw InputError("the communicator is MPI_COMM_NULL");
  return Comm(comm).split(0);  // A copy, so that our messages cannot meet the caller's.
}

}  // namespace

struct Result::State {
  Comm comm;
  StoredSolution stored;
};

struct Run::Work {
  Comm comm;
  Task task;
  Profile profile;
  Outcome outcome;
  Clock::duration elapsed{};
};

struct Input::Text {
  std::string name;
  std::optional<std::string> bytes;
  std::vector<std::string> overrides;
};

Environment::Environment(std::vector<std::string> petsc_arguments)
    : runtime_(std::make_shared<Runtime>(std::move(petsc_arguments))) {}

Result::Result(std::shared_ptr<const State> state) : state_(std::move(state)) {}

Result Result::load(const std::string& path, MPI_Comm comm) {
  const Comm ranks = own_copy(comm);
  return Result(std::make_shared<State>(State{ranks, read_solution(ranks, path)}));
}

std::string Result::status() const { return state_->stored.status; }
std::string Result::message() const { return state_->stored.message; }
double Result::error_estimate() const { return state_->stored.error_estimate; }

std::vector<std::string> Result::axes() const { return PointLayout(*state_->stored.form).names(); }

std::vector<std::string> Result::fields() const {
  std::vector<std::string> names;
  if (state_->stored.solution.fields.empty()) return names;
  for (const Output& column : state_->stored.columns()) names.push_back(column.name);
  return names;
}

std::map<std::string, double> Result::report() const {
  std::map<std::string, double> values;
  for (const Outcome::Number& number : state_->stored.report) values[number.name] = number.value;
  return values;
}

std::map<std::string, double> Result::report_errors() const {
  std::map<std::string, double> errors;
  for (const Outcome::Number& number : state_->stored.report) errors[number.name] = number.error;
  return errors;
}

std::map<std::string, double> Result::constants() const {
  std::map<std::string, double> values;
  for (const Solution::NamedConstant& constant : state_->stored.solution.constants) {
    if (!constant.hidden) values[constant.name] = constant.value;
  }
  return values;
}

std::vector<double> Result::evaluate(const std::string& field,
                                     const std::vector<double>& points) const {
  const std::vector<std::string> names = fields();
  if (names.empty()) throw Divergence(message());
  const auto found = std::ranges::find(names, field);
  const StoredSolution& stored = state_->stored;
  const PointLayout layout(*stored.form);
  const std::size_t axes = layout.names().size();
  std::vector<int> states(points.size() / axes);
  Matrix at(std::ssize(states), stored.form->domain.size());
  state_->comm.agree([&] {
    if (found == names.end()) {
      throw InputError(cite(field) + " is not a field; the fields are " + join(names, ", "));
    }
    if (points.size() % axes != 0)
      throw InputError(
          fmt::format("{} numbers are not whole points on {} axes", points.size(), axes));
    for (Index i = 0; i < at.rows(); ++i)
      states[i] =
          layout.place(std::span(points).subspan(i * axes, axes), at.view().row_block({i, i + 1}));
  });
  const Output column = stored.columns()[found - names.begin()];
  const Matrix values =
      evaluate_outputs(Readout(*stored.form, stored.solution), {&column, 1}, at, states);
  return {values.values().begin(), values.values().end()};
}

Run::Run(std::shared_ptr<const State> state, std::shared_ptr<Work> work)
    : Result(std::move(state)), work_(std::move(work)) {}

std::vector<std::string> Run::notes() const { return all_notes(work_->task, work_->outcome); }

std::vector<std::string> Run::flags() const {
  return {work_->outcome.flags.begin(), work_->outcome.flags.end()};
}

void Run::save(const std::string& folder) const {
  Folder taken = prepare_results(work_->comm, folder);
  write_results(taken, work_->task, work_->outcome, work_->profile,
                {.start = Clock::now() - work_->elapsed});
}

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

Run Input::solve(MPI_Comm comm) const {
  const Clock::time_point began = Clock::now();
  const Comm ranks = own_copy(comm);
  const std::string bytes = text_->bytes ? *text_->bytes : broadcast_deck(ranks, text_->name);
  auto work = std::make_shared<Run::Work>(
      Run::Work{ranks, make_task(ranks, share_deck(ranks, bytes, text_->name, text_->overrides))});
  Observer silent;
  work->outcome = solve_task(ranks, work->task, work->profile, silent, std::nullopt, began);
  work->elapsed = Clock::now() - began;

  const Outcome& outcome = work->outcome;
  StoredSolution stored{{},
                        {work, &work->task.model.problem},
                        status_name(outcome.status),
                        outcome.message,
                        std::numeric_limits<double>::infinity()};
  if (has_result(outcome) && outcome.solution) {
    stored.solution = *outcome.solution;
    stored.form = {work, &form_of(work->task.model.problem, stored.solution)};
    stored.error_estimate = outcome.error_estimate;
    stored.report = outcome.report;
  }
  return {std::make_shared<Run::State>(Run::State{ranks, std::move(stored)}), std::move(work)};
}

}  // namespace throng
