#include "datasets.hpp"

#include <cctype>
#include <limits>

#include "throng/scheme/readout.hpp"
#include "xdmf.hpp"

namespace throng {
namespace {

void write_axes(Hdf5Writer& file, const Contents& contents, const Problem& problem,
                const Grid& grid) {
  constexpr std::array kinds{"periodic", "interval", "open", "time"};
  const Domain& domain = problem.domain;
  for (int a = 0; a < std::ssize(contents.axes); ++a) {
    const std::string& name = contents.axes[a];
    const bool states = a >= domain.size();
    const std::vector<double>& points =
        states ? problem.states.axes[a - domain.size()].values : grid.axes[a];
    file.whole(name, {std::ssize(points)}, points);
    file.make_scale(name, name);
    file.text(name, "kind", states ? "states" : kinds[static_cast<int>(domain[a].kind)]);
    if (states) continue;
    file.real(name, "low", domain[a].low);
    file.real(name, "high", domain[a].high);
  }
}

void create_dataset(Hdf5Writer& file, const Contents& contents, const Problem& problem,
                    const Grid& grid, const Dataset& dataset) {
  Dimensions shape;
  Names scales;
  for (int a = 0; a < std::ssize(contents.axes); ++a) {
    const int state_axis = a - problem.domain.size();
    if (state_axis < 0 ? (dataset.axes & only(a)) == 0 : dataset.output.values.size() == 1)
      continue;
    shape.push_back(state_axis < 0 ? std::ssize(grid.axes[a])
                                   : std::ssize(problem.states.axes[state_axis].values));
    scales.push_back(contents.axes[a]);
  }
  file.dataset(dataset.path, shape);
  for (int k = 0; k < std::ssize(scales); ++k) file.attach_scale(dataset.path, k, scales[k]);
}

}  // namespace

std::string Contents::claim(std::string name) {
  while (!taken_.insert(name).second) name += '_';
  return name;
}

void Contents::add(Names& kind, Output output, AxisSet along) {
  kind.push_back(claim(output.name));
  sampled.push_back({kind.back(), std::move(output), along});
}

Contents::Contents(const Problem& problem) {
  const Domain& domain = problem.domain;
  const AxisSet whole = all_axes >> (max_axes - domain.size());
  for (const Axis& axis : domain.axes) axes.push_back(claim(axis.name));
  for (const StateAxis& axis : problem.states.axes) axes.push_back(claim(axis.name));
  for (const Output& output : problem.outputs) {
    if (output.fitted) {
      add(functions, output, output.axes());
      continue;
    }
    const bool price = !output.control && (output.axes() & whole) != whole;
    add(output.control ? controls : price ? prices : fields, output, price ? output.axes() : whole);
  }
  for (const Unknown& constant : problem.constants) {
    if (!constant.hidden) constants.push_back(numbers[constant.name] = claim(constant.name));
  }
  for (const Inference::Constant& constant : problem.inference.constants)
    constants.push_back(numbers[constant.name] = claim(constant.name));
  for (const Output& report : problem.reports) {
    if (report.is_number()) {
      numbers[report.name] = claim(report.name);
    } else {
      add(reports, report, report.axes() & whole);
    }
  }
  for (int a = 0; a < domain.size() && problem.has_game(); ++a) {
    Output drift{"drift_" + axes[a]};
    for (const Population& crowd : problem.populations) drift.values.push_back(crowd.drift[a]);
    if (domain[a].spatial()) add(drifts, drift, whole);
  }
  for (const Equation& equation : problem.equations) {
    std::string name = "residual_" + equation.name;
    std::ranges::replace_if(
        name, [](unsigned char c) { return std::isalnum(c) == 0; }, '_');
    add(residuals, {name, {unguarded(equation.residual)}}, whole);
  }
  for (const Output& atom : problem.atoms) add(atoms, atom, atom.axes() & whole);
  model = claim("model");
  history = claim("history");
  mesh = claim("mesh");
  marginals = claim("marginals");
  shape = claim("shape");
  exits = claim("mass_exited");
}

Index sample_bytes(const Problem& problem, const Grid& grid, const Contents& contents) {
  Index mesh = 1;
  for (const int a : shown_axes(problem.domain, grid)) mesh *= std::ssize(grid.axes[a]);
  const Index datasets = std::ssize(contents.sampled);
  Index bytes = 8192 + 8 * (3 * mesh + problem.states.count());
  for (const Dataset& dataset : contents.sampled) {
    Index size = 8 * std::ssize(dataset.output.values);
    for (int a = 0; a < problem.domain.size(); ++a)
      size *= (dataset.axes & only(a)) != 0 ? std::ssize(grid.axes[a]) : 1;
    bytes += size;
  }
  bytes += 1024 * (datasets + std::ssize(contents.constants) + std::ssize(contents.numbers));
  for (const auto& axis : grid.axes) bytes += 8 * std::ssize(axis);
  // Attaching a scale rewrites a list on the axis and one on the dataset.
  const Index axes = std::ssize(contents.axes);
  return bytes + axes * (4096 + datasets * (16 * datasets + 64 * axes));
}

void write_samples(Hdf5Writer& file, const Contents& contents, const Task& task,
                   const Problem& problem, const Solution& solution, const Sampling& sampling,
                   ExactErrors& errors) {
  const Comm& comm = file.comm();
  write_axes(file, contents, problem, sampling.grid);
  std::map<AxisSet, std::vector<const Dataset*>> by_axes;
  for (const Dataset& dataset : contents.sampled) {
    create_dataset(file, contents, problem, sampling.grid, dataset);
    by_axes[dataset.axes].push_back(&dataset);
  }
  const Readout readout(problem, solution);
  for (const auto& entry : by_axes) {
    const std::vector<const Dataset*>& datasets = entry.second;
    Grid grid = sampling.grid;
    bool fills_space = true;
    for (int a = 0; a < problem.domain.size(); ++a) {
      if ((entry.first & only(a)) != 0) continue;
      grid.axes[a].resize(1);
      fills_space = fills_space && !problem.domain[a].spatial();
    }
    std::vector<Expr> rows;
    for (const Dataset* dataset : datasets)
      rows.insert(rows.end(), dataset->output.values.begin(), dataset->output.values.end());
    for_each_piece(comm, grid, [&](const GridPiece& piece) {
      const Matrix points = piece.grid.points(piece.mine);
      const std::vector<bool> outside = fills_space ? outside_shape(comm, solution.domain, points)
                                                    : std::vector<bool>(points.rows());
      Matrix values = readout.evaluate(rows, piece.grid);
      Index column = 0;
      for (const Dataset* dataset : datasets) {
        const Index states = std::ssize(dataset->output.values);
        std::vector<double> joined(states * points.rows());
        for (int s = 0; s < states; ++s, ++column) {
          for (Index i = 0; i < points.rows(); ++i)
            joined[i * states + s] = values(i, column) =
                outside[i] ? std::numeric_limits<double>::quiet_NaN() : values(i, column);
          if (std::ranges::count(problem.outputs, dataset->path, &Output::name) > 0)
            compare_with_exact(comm, task, dataset->path, s, points, values.column(column), errors);
        }
        file.slab(dataset->path, piece.first * states, joined);
      }
      if (grid.size() == sampling.grid.size()) sampling.progress(piece.done);
    });
  }
}

}  // namespace throng
