#include "throng/io/solution_file.hpp"

#include <fmt/format.h>
#include <cctype>
#include <limits>
#include <set>

#include "archive.hpp"
#include "shape_output.hpp"
#include "throng/expr/system.hpp"
#include "throng/io/sampling.hpp"
#include "throng/io/summary.hpp"
#include "throng/io/text.hpp"
#include "xdmf.hpp"

namespace throng {
namespace {

using Names = std::vector<std::string>;

/// What the root of the file holds. The user's names are kept; ours gain underscores until free.
struct Contents {
  Names axes, fields, constants, drifts, residuals;
  std::string model, history, mesh, marginals, shape, exits;
  std::vector<Expr> derived;  ///< The drifts, then the residuals.

  explicit Contents(const Problem& problem) {
    for (const Axis& axis : problem.domain.axes) axes.push_back(claim(axis.name));
    for (const Unknown& field : problem.fields) {
      if (!field.hidden) fields.push_back(claim(field.name));
    }
    for (const Unknown& constant : problem.constants) {
      if (!constant.hidden) constants.push_back(claim(constant.name));
    }
    for (const Population& crowd : problem.populations) {
      for (int a = 0; crowd.game && a < problem.domain.size(); ++a) {
        if (!problem.domain[a].spatial()) continue;
        drifts.push_back(claim("drift_" + axes[a]));
        derived.push_back(crowd.drift[a]);
      }
    }
    for (const Equation& equation : problem.equations) {
      std::string name = "residual_" + equation.name;
      std::ranges::replace_if(
          name, [](unsigned char c) { return std::isalnum(c) == 0; }, '_');
      residuals.push_back(claim(name));
      derived.push_back(unguarded(equation.residual));
    }
    model = claim("model");
    history = claim("history");
    mesh = claim("mesh");
    marginals = claim("marginals");
    shape = claim("shape");
    exits = claim("mass_exited");
  }

  /// The datasets on the grid: the fields, then what is derived from them.
  [[nodiscard]] Names sampled() const {
    Names all = fields;
    all.insert(all.end(), drifts.begin(), drifts.end());
    all.insert(all.end(), residuals.begin(), residuals.end());
    return all;
  }

 private:
  std::string claim(std::string name) {
    while (!taken_.insert(name).second) name += '_';
    return name;
  }
  std::set<std::string> taken_;
};

void write_axes(Hdf5Writer& file, const Contents& contents, const Domain& domain,
                const Grid& grid) {
  constexpr std::array kinds{"periodic", "interval", "open", "time"};
  for (int a = 0; a < domain.size(); ++a) {
    const std::string& name = contents.axes[a];
    file.whole(name, {std::ssize(grid.axes[a])}, grid.axes[a]);
    file.make_scale(name, name);
    file.text(name, "kind", kinds[static_cast<int>(domain[a].kind)]);
    file.real(name, "low", domain[a].low);
    file.real(name, "high", domain[a].high);
  }
}

void write_samples(Hdf5Writer& file, const Contents& contents, const Task& task,
                   const Solution& solution, const Sampling& sampling, ExactErrors& errors) {
  const Comm& comm = file.comm();
  const Grid& grid = sampling.grid;
  const Names names = contents.sampled();
  Dimensions shape;
  for (const auto& axis : grid.axes) shape.push_back(std::ssize(axis));
  for (const std::string& name : names) {
    file.dataset(name, shape);
    for (int a = 0; a < std::ssize(shape); ++a) file.attach_scale(name, a, contents.axes[a]);
  }
  const System system(contents.derived);
  const std::vector<double> constants = solution.constant_values();
  const int fields = static_cast<int>(contents.fields.size());
  for_each_piece(comm, grid, [&](const GridPiece& piece) {
    const Matrix points = piece.grid.points(piece.mine);
    const std::vector<bool> outside = outside_shape(comm, solution.domain, points);
    const auto write = [&](const std::string& name, std::span<double> values) {
      for (std::size_t i = 0; i < values.size(); ++i)
        values[i] = outside[i] ? std::numeric_limits<double>::quiet_NaN() : values[i];
      file.slab(name, piece.first, values);
    };
    for (int f = 0; f < fields; ++f) {
      std::vector<double> values = solution.values(f, piece.grid);
      write(names[f], values);
      compare_with_exact(comm, task, solution.fields[f].name, points, values, errors);
    }
    const Matrix table = tabulate(comm, system, points);
    const Matrix values = solution.apply(system.operators(), piece.grid);
    Matrix rows(piece.mine.size(), system.rows());
    system.evaluate({table, values, constants}, rows);
    for (int r = 0; r < system.rows(); ++r) {
      write(names[fields + r], rows.column(r));
    }
    sampling.progress(piece.done);
  });
}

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

Index sample_bytes(const Domain& domain, const Grid& grid, const Contents& contents) {
  Index mesh = 1;
  for (const int a : shown_axes(domain, grid)) mesh *= std::ssize(grid.axes[a]);
  const Index datasets = std::ssize(contents.sampled());
  Index bytes = 8192 + 8 * (datasets * grid.size() + 3 * mesh);
  bytes += 1024 * (datasets + std::ssize(contents.constants));
  for (const auto& axis : grid.axes) {
    // Attaching a scale rewrites a list on the axis and one on the dataset.
    bytes +=
        4096 + 8 * std::ssize(axis) + datasets * (16 * datasets + 64 * std::ssize(contents.axes));
  }
  return bytes;
}

}  // namespace

Index least_solution_bytes(const Task& task) {
  return sample_bytes(task.model.problem.domain, task.grid, Contents(task.model.problem));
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
  const std::map<std::string, std::string> notes{
      {"deck", task.deck.text()},
      {"status", status_name(outcome.status)},
      {"message", outcome.message},
      {"method", outcome.sizes.method},
      {"route", outcome.sizes.route},
      {"axes", join(contents.axes, " ")},
      {"fields", join(contents.fields, " ")},
      {"constants", join(contents.constants, " ")},
      {"drifts", join(contents.drifts, " ")},
      {"residuals", join(contents.residuals, " ")},
      {"model_group", contents.model},
      {"history_group", contents.history},
      {"shape_group", problem.domain.shape ? contents.shape : ""},
      {"exits_group", exits.empty() ? "" : contents.exits},
      {"marginals_group", marginals ? contents.marginals : ""}};
  for (const auto& [name, text] : notes) archive.note("/", name, text);

  Sampled sampled{xdmf_text(problem.domain, grid, solution_name, contents.mesh, contents.sampled(),
                            shape ? std::optional(shape->cell_count()) : std::nullopt)};
  const Index bytes = archive.bytes() + sample_bytes(problem.domain, grid, contents) +
                      (shape ? shape->bytes() : 0) +
                      std::ssize(exits) * (4096 + 8 * std::ssize(grid.axes[time]));
  Hdf5Writer::write(folder, staged, bytes, [&](Hdf5Writer& file) {
    archive.write(file, "solution");
    file.real("/", "error_estimate", outcome.error_estimate);
    file.real("/", "tolerance", task.deck.options.solver.tolerance);
    label_history(file, contents.history);
    for (std::size_t c = 0; c < contents.constants.size(); ++c) {
      const auto& [name, hidden, value] = solution.constants[c];
      file.whole(contents.constants[c], {}, {&value, 1});
      compare_with_exact(file.comm(), task, name, grid.points({0, 1}), {&value, 1}, sampled.errors);
    }
    write_axes(file, contents, problem.domain, grid);
    write_samples(file, contents, task, solution, sampling, sampled.errors);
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

StoredSolution read_solution(const Comm& comm, const std::string& path) {
  const ArchiveReader file(comm, path, "solution");
  const std::string model = file.text("/", "model_group");
  StoredSolution stored{file.solution(model), file.domain(model + "/window"),
                        file.text("/", "status"), file.text("/", "message"),
                        file.real("/", "error_estimate")};
  if (stored.window.size() != stored.solution.domain.size()) {
    throw InputError({path}, "the file is damaged: its two domains differ");
  }
  return stored;
}

}  // namespace throng
