#include <fmt/format.h>

#include "internals.hpp"
#include "throng/io/text.hpp"
#include "throng/study/players.hpp"

namespace throng {

Output Result::State::find(const std::string& field) const {
  if (stored.solution.fields.empty()) throw Divergence(stored.message);
  std::vector<Output> all = stored.columns();
  if (std::ranges::count(all, field, &Output::name) == 0) {
    restate(comm, name, stored);
    std::ranges::copy(stored.drifts(), std::back_inserter(all));
  }
  std::vector<std::string> names;
  for (Output& output : all) {
    if (output.name == field) return output;
    names.push_back(output.name);
  }
  throw InputError(cite(field) + " is not a field; the fields are " + join(names, ", "));
}

Result::Result(std::shared_ptr<const State> state) : state_(std::move(state)) {}

Result Result::load(const std::string& path, MPI_Comm comm) {
  const Comm ranks = own_copy(comm);
  const std::string file = solution_path(ranks, path);
  return Result(std::make_shared<State>(State{ranks, file, read_solution(ranks, file)}));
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
  const auto all = shown_constants(state_->stored.solution, state_->stored.fit.get());
  return {all.begin(), all.end()};
}

std::map<std::string, double> Result::deviations() const {
  return state_->stored.fit ? state_->stored.fit->deviations : std::map<std::string, double>();
}

std::vector<std::string> Result::drifts() const {
  std::vector<std::string> names;
  if (state_->stored.solution.fields.empty()) return names;
  restate(state_->comm, state_->name, state_->stored);
  for (const Output& drift : state_->stored.drifts()) names.push_back(drift.name);
  return names;
}

std::vector<std::string> Result::axes_of(const std::string& field) const {
  const Output output = state_->find(field);
  const PointLayout layout(*state_->stored.form);
  const bool drift = std::ranges::count(fields(), field) == 0;
  std::vector<std::string> names;
  for (int c = 0; c < std::ssize(layout.names()); ++c) {
    const auto a =
        static_cast<int>(std::ranges::find(layout.columns(), c) - layout.columns().begin());
    if (a < std::ssize(layout.columns()) ? drift || (output.axes() & only(a)) != 0
                                         : output.values.size() > 1)
      names.push_back(layout.names()[c]);
  }
  return names;
}

std::vector<std::vector<double>> Result::grid() const {
  const Problem& form = *state_->stored.form;
  std::vector<std::vector<double>> points = output_grid(form.domain, std::nullopt).axes;
  for (const StateAxis& axis : form.states.axes)
    points.insert(points.begin() + axis.position, axis.values);
  return points;
}

std::vector<double> Result::evaluate(const std::string& field,
                                     const std::vector<double>& points) const {
  const Output column = state_->find(field);
  const StoredSolution& stored = state_->stored;
  const PointLayout layout(*stored.form);
  const std::size_t axes = layout.names().size();
  std::vector<int> states(points.size() / axes);
  Matrix at(std::ssize(states), stored.form->domain.size());
  state_->comm.agree([&] {
    if (points.size() % axes != 0)
      throw InputError(
          fmt::format("{} numbers are not whole points on {} axes", points.size(), axes));
    for (Index i = 0; i < at.rows(); ++i)
      states[i] =
          layout.place(std::span(points).subspan(i * axes, axes), at.view().row_block({i, i + 1}));
  });
  const Matrix values =
      evaluate_outputs(Readout(*stored.form, stored.solution), {&column, 1}, at, states);
  return {values.values().begin(), values.values().end()};
}

std::vector<double> Result::sample(const std::string& field,
                                   const std::vector<std::vector<double>>& grid) const {
  const Output column = state_->find(field);
  const Comm& comm = state_->comm;
  const Problem& form = *state_->stored.form;
  const PointLayout layout(form);
  if (grid.size() != layout.names().size())
    throw InputError("a grid needs points along each of " + join(layout.names(), ", "));
  Grid own;
  for (int a = 0; a < form.domain.size(); ++a) {
    for (double& x : own.axes.emplace_back(grid[layout.columns()[a]])) x = place(form.domain[a], x);
  }
  std::vector<double> values(Grid{grid}.size());
  if (values.empty()) return values;
  Matrix found = Readout(form, state_->stored.solution).evaluate(column.values, own);
  const std::vector<bool> outside =
      outside_shape(comm, form.domain, own.points(comm.share(own.size())));
  for (Index c = 0; c < found.columns(); ++c) {
    for (Index i = 0; i < found.rows(); ++i) found(i, c) = outside[i] ? NAN : found(i, c);
  }
  found = comm.gather(found);
  // For each point of each axis, what it adds to the row and to the column of `found`.
  std::vector<std::vector<std::array<Index, 2>>> offsets(grid.size());
  for (Index a = form.domain.size() - 1, stride = 1; a >= 0; stride *= std::ssize(own.axes[a--])) {
    for (Index j = 0; j < std::ssize(own.axes[a]); ++j)
      offsets[layout.columns()[a]].push_back({j * stride, 0});
  }
  for (int s = 0; s < std::ssize(form.states.axes); ++s) {
    for (const double value : grid[form.states.axes[s].position])
      offsets[form.states.axes[s].position].push_back(
          {0, state_index(form.states.axes[s], value) * Index{form.states.stride(s)}});
  }
  for (Index i = 0; i < std::ssize(values); ++i) {
    std::array<Index, 2> entry{};
    for (Index c = std::ssize(grid) - 1, rest = i; c >= 0; rest /= std::ssize(grid[c--])) {
      const std::array<Index, 2>& offset = offsets[c][rest % std::ssize(grid[c])];
      entry = {entry[0] + offset[0], entry[1] + offset[1]};
    }
    values[i] = found(entry[0], found.columns() > 1 ? entry[1] : 0);
  }
  return values;
}

std::vector<std::pair<std::string, std::vector<double>>> Result::simulate(
    const Simulation& simulation) const {
  StoredSolution& stored = state_->stored;
  if (stored.solution.fields.empty()) throw Divergence(message());
  restate(state_->comm, state_->name, stored);
  std::vector<std::pair<std::string, std::vector<double>>> columns;
  for (const std::string& name : path_columns(*stored.form)) columns.push_back({name, {}});
  throng::simulate(
      *stored.form, stored.solution, stored.error_estimate,
      {simulation.players, simulation.seed, simulation.times, simulation.steps, simulation.horizon},
      [&](const Matrix& own) {
        const Matrix rows = state_->comm.gather(own);
        for (Index c = 0; c < rows.columns(); ++c)
          std::ranges::copy(rows.column(c), std::back_inserter(columns[c].second));
      });
  return columns;
}

}  // namespace throng
