#include "throng/io/solution_file.hpp"

#include <fmt/format.h>

#include <bit>

#include "archive.hpp"
#include "datasets.hpp"
#include "shape_output.hpp"
#include "stored_data.hpp"
#include "throng/io/sampling.hpp"
#include "throng/io/summary.hpp"
#include "throng/io/text.hpp"
#include "xdmf.hpp"

namespace throng {
namespace {

Grid mesh_of(const Domain& domain, const Grid& grid) {
  Grid mesh;
  for (const int a : shown_axes(domain, grid)) mesh.axes.push_back(grid.axes[a]);
  mesh.axes.resize(3, {0.0});
  return mesh;
}

void write_mesh(Hdf5Writer& file, const std::string& group, const Grid& mesh) {
  file.group(group);
  file.dataset(group + "/points", {mesh.size(), 3});
  for_each_piece(file.comm(), mesh, [&](const GridPiece& piece) {
    file.comm().poll();
    const Matrix points = piece.grid.points(piece.mine);
    std::vector<double> rows(3 * points.rows());
    for (Index i = 0; i < std::ssize(rows); ++i) rows[i] = points(i / 3, i % 3);
    file.slab(group + "/points", 3 * piece.first, rows);
  });
}

/// Only where the grid cannot give them: for a density in more than three dimensions.
bool has_marginals(const Problem& problem) {
  return !problem.populations.empty() &&
         std::ranges::count_if(problem.domain.axes, &Axis::spatial) > 3;
}

void write_marginals(Hdf5Writer& file, const std::string& group, const Domain& window,
                     const Solution& solution, int density) {
  constexpr int count = 32;
  file.group(group);
  for (int a = 0; a < window.size(); ++a) {
    if (!window[a].spatial()) continue;
    const std::vector<double> positions = output_grid({{window[a]}}, std::vector{count}).axes[0];
    const std::string own = group + "/" + window[a].name;
    file.group(own);
    file.whole(own + "/position", {count}, positions);
    file.whole(own + "/m", {count}, marginal(file.comm(), solution, density, window, a, positions));
    file.make_scale(own + "/position", "position");
    file.attach_scale(own + "/m", 0, own + "/position");
  }
}

void write_exits(Hdf5Writer& file, const std::string& group, const std::string& time,
                 std::span<const double> times, std::span<const Diagnostics::Exit> exits) {
  file.group(group);
  for (const auto& [face, mass] : exits) {
    std::vector<double> masses(times.size());
    std::ranges::transform(times, masses.begin(), mass);
    const std::string path = fmt::format("{}/{}", group, face);
    file.whole(path, {std::ssize(times)}, masses);
    file.attach_scale(path, 0, time);
  }
}

void label_history(Hdf5Writer& file, const std::string& group) {
  file.make_scale(group + "/iteration", "iteration");
  for (const char* name : {"level", "loss", "change", "length", "linear_iterations", "seconds"}) {
    file.attach_scale(group + "/" + name, 0, group + "/iteration");
  }
}

/// Whether the fields as they stand are all that the user sees. If not, the deck says how they
/// join.
bool shows_fields_alone(const Problem& problem) {
  const auto shown = std::ranges::count(problem.fields, false, &Unknown::hidden);
  return !problem.process && problem.reports.empty() && problem.states.count() == 1 &&
         std::ssize(problem.outputs) == shown &&
         std::ranges::none_of(problem.outputs, &Output::control);
}

std::shared_ptr<const Problem> plain_form(Domain window, const Solution& solution) {
  auto problem = std::make_shared<Problem>(Problem{std::move(window)});
  for (int f = 0; f < std::ssize(solution.fields); ++f) {
    const auto& [name, hidden, logarithmic, field] = solution.fields[f];
    problem->fields.push_back({name, hidden, logarithmic});
    if (!hidden) problem->outputs.push_back({name, {problem->plain_field(f)}});
  }
  return problem;
}

}  // namespace

Index least_solution_bytes(const Task& task) {
  return sample_bytes(task.model.problem, task.grid, Contents(task.model.problem));
}

Sampled write_solution(Folder& folder, const StagedFile& staged, const Task& task,
                       const Outcome& outcome, const Sampling& sampling) {
  const Solution& solution = outcome.solution.value();
  const Grid& grid = sampling.grid;
  const Problem& problem = form_of(task.model.problem, solution);
  const Contents contents(problem);
  const bool marginals = sampling.marginals && has_marginals(problem);
  const std::vector<Diagnostics::Exit>& exits = outcome.diagnostics.exits;
  const int time = problem.domain.time_axis().value_or(0);
  std::optional<ShapeOutput> shape;
  if (problem.domain.shape)
    shape.emplace(solution.comm(), problem, grid, shown_axes(problem.domain, grid));

  Archive archive;
  archive.add(contents.model, solution);
  add_domain(archive, contents.model + "/window", problem.domain);
  archive.add(contents.history, outcome.history);
  add_data(solution.comm(), archive, contents.model, task, outcome.fit.get());
  if (std::optional<Record> levels = save_levels(outcome))
    archive.add(contents.model + "/levels", std::move(*levels));
  Record report{"report"};
  for (const auto& [name, value, error] : outcome.report)
    report.put(name, std::array{value, error});
  const bool formulas = !shows_fields_alone(problem) || !task.data.empty() || outcome.fit;
  if (formulas) archive.add(contents.model + "/report", std::move(report));
  Names reports = contents.reports;
  for (const Outcome::Number& number : outcome.report)
    reports.push_back(contents.numbers.at(number.name));
  Names observed;
  for (const Observations& set : task.observations) observed.push_back(set.name);
  const std::map<std::string, std::string> notes{
      {"deck", task.deck.text()},
      {"status", status_name(outcome.status)},
      {"message", outcome.message},
      {"method", outcome.sizes.method},
      {"route", outcome.sizes.route},
      {"axes", join(contents.axes, " ")},
      {"fields", join(contents.fields, " ")},
      {"controls", join(contents.controls, " ")},
      {"prices", join(contents.prices, " ")},
      {"functions", join(contents.functions, " ")},
      {"observations", join(observed, " ")},
      {"reports", join(reports, " ")},
      {"atoms", join(contents.atoms, " ")},
      {"constants", join(contents.constants, " ")},
      {"drifts", join(contents.drifts, " ")},
      {"residuals", join(contents.residuals, " ")},
      {"vacuum", problem.inviscid() && problem.atoms.empty() ? "undetermined" : "determined"},
      {"model_group", contents.model},
      {"history_group", contents.history},
      {"shape_group", problem.domain.shape ? contents.shape : ""},
      {"exits_group", exits.empty() ? "" : contents.exits},
      {"marginals_group", marginals ? contents.marginals : ""}};
  for (const auto& [name, text] : notes) archive.note("/", name, text);

  std::vector<XdmfArray> arrays;
  for (const Dataset& dataset : contents.sampled) {
    if (std::popcount(dataset.axes) == problem.domain.size())
      arrays.push_back({dataset.path, dataset.output.values.size() > 1});
  }
  Sampled sampled{xdmf_text(problem.domain, problem.states, grid, solution_name, contents.mesh,
                            arrays, shape ? std::optional(shape->cell_count()) : std::nullopt)};
  const Index bytes = archive.bytes() + sample_bytes(problem, grid, contents) +
                      (shape ? shape->bytes() : 0) +
                      std::ssize(exits) * (4096 + 8 * std::ssize(grid.axes[time]));
  Hdf5Writer::write(folder, staged, bytes, [&](Hdf5Writer& file) {
    archive.write(file, "solution");
    file.real("/", "error_estimate", outcome.error_estimate);
    file.real("/", "tolerance", task.deck.options.solver.tolerance);
    label_history(file, contents.history);
    for (const auto& [name, value] : shown_constants(solution, outcome.fit.get())) {
      const std::string& path = contents.numbers.at(name);
      file.whole(path, {}, {&value, 1});
      if (outcome.fit && outcome.fit->deviations.contains(name))
        file.real(path, "deviation", outcome.fit->deviations.at(name));
      compare_with_exact(file.comm(), task, name, 0, grid.points({0, 1}), {&value, 1},
                         sampled.errors);
    }
    for (const auto& [name, value, error] : outcome.report) {
      file.whole(contents.numbers.at(name), {}, {&value, 1});
      file.real(contents.numbers.at(name), "error", error);
    }
    write_samples(file, contents, task, problem, solution, sampling, sampled.errors);
    write_mesh(file, contents.mesh, mesh_of(problem.domain, grid));
    if (shape) shape->write(file, contents.shape, contents.mesh + "/cells");
    if (!exits.empty())
      write_exits(file, contents.exits, contents.axes[time], grid.axes[time], exits);
    if (marginals)
      write_marginals(file, contents.marginals, problem.domain, solution,
                      problem.populations[0].density);
  });
  return sampled;
}

void restate(const Comm& comm, const std::string& path, StoredSolution& stored) {
  if (stored.form && stored.form->geometry) return;
  Statement statement = parse_deck(stored.deck, path).statement;
  comm.agree([&] {
    attach_data(stored.data, statement);
    if (stored.fit) statement.estimates = stored.fit->estimates();
  });
  const auto model = std::make_shared<const Model>(build_model(statement, comm));
  const Problem& form = form_of(model->problem, stored.solution);
  if (!std::ranges::equal(form.fields, stored.solution.fields, {}, &Unknown::name,
                          &Solution::NamedField::name) ||
      form.constants.size() != stored.solution.constants.size() ||
      form.domain.size() != stored.solution.domain.size())
    throw InputError({path}, "the file is damaged: its fields are not those of its deck");
  stored.form = {model, &form};
}

std::string solution_path(const Comm& comm, const std::string& path) {
  std::error_code ignored;
  return comm.any(std::filesystem::is_directory(path, ignored)) ? path + "/" + solution_name : path;
}

StoredSolution read_solution(const Comm& comm, const std::string& path) {
  const ArchiveReader file(comm, path, "solution");
  const std::string model = file.text("/", "model_group");
  StoredSolution stored{file.solution(model), nullptr, file.text("/", "status"),
                        file.text("/", "message"), file.real("/", "error_estimate")};
  stored.deck = file.text("/", "deck");
  if (file.has(model + "/levels")) stored.levels = file.record(model + "/levels");
  Domain window = file.domain(model + "/window");
  if (window.size() != stored.solution.domain.size()) {
    throw InputError({path}, "the file is damaged: its two domains differ");
  }
  if (!file.has(model + "/report")) {
    stored.form = plain_form(std::move(window), stored.solution);
    return stored;
  }
  comm.agree([&] {
    for (const Datum& datum : parse_deck(stored.deck, path).statement.data)
      stored.data[datum.line.name] = read_kept_datum(path, datum.line.name);
    stored.fit = read_kept_fit(path);
  });
  restate(comm, path, stored);
  const Record numbers = file.record(model + "/report");
  for (const Output& report : stored.form->reports) {
    const auto found = numbers.arrays.find(report.name);
    if (found != numbers.arrays.end() && found->second.values.size() == 2)
      stored.report.push_back({report.name, found->second.values[0], found->second.values[1]});
  }
  return stored;
}

std::vector<Output> StoredSolution::drifts() const {
  const Contents contents(*form);
  std::vector<Output> all;
  for (const Dataset& dataset : contents.sampled) {
    if (std::ranges::count(contents.drifts, dataset.path) > 0)
      all.push_back({dataset.path, dataset.output.values});
  }
  return all;
}

std::vector<Output> StoredSolution::columns() const {
  std::vector<Output> all = form->outputs;
  std::ranges::copy_if(form->reports, std::back_inserter(all),
                       [](const Output& entry) { return !entry.is_number(); });
  return all;
}

}  // namespace throng
