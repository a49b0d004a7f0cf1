#include "transfer.hpp"

#include <numeric>

#include "throng/expr/calculus.hpp"

namespace throng::upwind {
namespace {

using Layout = GridField::Layout;

Layout nodal_layout(const Scene& scene, const Plan& plan) {
  return {.axes = plan.axes,
          .lead = plan.lead,
          .detached = std::vector<std::array<bool, 2>>(plan.axes.size()),
          .space = scene.roles.space};
}

/// The knots of the lead that this rank gives a field. The last repeats the first, on a circle.
Range knot_rows(const Mesh& mesh) {
  const Mesh::Direction& lead = mesh.directions()[0];
  return {mesh.rows().begin,
          mesh.rows().end + (lead.periodic && mesh.rows().end == lead.count ? 1 : 0)};
}

/// For each knot in a row of a field: its node's place in a row of the mesh, and its time.
std::vector<std::pair<Index, Index>> knot_sources(const Mesh& mesh, const Layout& layout) {
  std::vector<std::pair<Index, Index>> sources(1);
  for (const int a : layout.order()) {
    if (a == layout.lead) continue;
    const int d = mesh.direction_of(a);
    std::vector<std::pair<Index, Index>> longer;
    for (const auto& [node, time] : sources) {
      for (Index j = 0; j < layout.knot_count(a); ++j) {
        if (d == mesh.dimension()) {
          longer.emplace_back(node, j);
        } else {
          longer.emplace_back(node + j % mesh.directions()[d].count * mesh.directions()[d].stride,
                              time);
        }
      }
    }
    sources = std::move(longer);
  }
  return sources;
}

/// Collective. `values` is a padded array for each time.
std::vector<double> at_knots(const Mesh& mesh, const Layout& layout, Matrix values) {
  mesh.comm().poll();
  mesh.pad(values);
  const auto sources = knot_sources(mesh, layout);
  std::vector<double> knots;
  knots.reserve(knot_rows(mesh).size() * sources.size());
  for (Index row = 0; row < knot_rows(mesh).size(); ++row) {
    const Index first = (row < mesh.rows().size() ? row : row + 1) * mesh.row_size();
    for (const auto& [node, time] : sources) knots.push_back(values(first + node, time));
  }
  return knots;
}

/// Collective. The sums of the masses below each edge, from the densities at the knots.
std::shared_ptr<const GridField> distribution(const Scene& scene, Layout layout,
                                              std::vector<double> values) {
  const Mesh& mesh = scene.mesh;
  Range run = knot_rows(mesh);
  Index outer = 1;
  Index inner = layout.row_size();
  for (const int a : layout.order()) {
    const Range own = a == layout.lead ? run : Range{0, layout.knot_count(a)};
    if (a != layout.lead) inner /= own.size();
    const bool spatial = (layout.space & only(a)) != 0;
    const Index zero = spatial && own.begin == 0 && !own.empty() ? 1 : 0;
    std::vector<double> sums(spatial ? outer * (own.size() + zero) * inner : 0);
    for (Index o = 0; o < outer && spatial; ++o) {
      for (Index j = 0; j < own.size(); ++j) {
        const double width = layout.axes[a].width(own.begin + j);
        double* to = &sums[(o * (own.size() + zero) + j + zero) * inner];
        const double* from = &values[(o * own.size() + j) * inner];
        for (Index i = 0; i < inner; ++i)
          to[i] = (j + zero > 0 ? to[i - inner] : 0) + width * from[i];
      }
    }
    if (spatial) values = std::move(sums);
    outer *= own.size() + zero;
    if (a != layout.lead || mesh.idle()) continue;
    run = {run.begin + 1 - zero, run.end + 1};
    std::vector<double> below(inner);
    MPI_Exscan(&values[values.size() - inner], below.data(), static_cast<int>(inner), MPI_DOUBLE,
               MPI_SUM, mesh.team().get());
    for (std::size_t i = 0; i < values.size() && zero == 0; ++i) values[i] += below[i % inner];
  }
  layout.cumulative = true;
  for (const Mesh::Direction& d : mesh.directions()) {
    for (const int side : {0, 1}) {
      const Wall wall = scene.process.walls[d.axis][side];
      const bool inviscid = (scene.process.viscous & only(d.axis)) == 0;
      layout.detached[d.axis][side] =
          scene.problem.domain[d.axis].kind == AxisKind::interval &&
          (wall == Wall::constrained || (wall == Wall::reflecting && inviscid));
    }
  }
  return std::make_shared<const GridField>(mesh.comm(), std::move(layout), run, values);
}

/// Collective. A field at the nodes, with a column for each time.
Matrix sample_field(const Scene& scene, const Plan& plan, const Solution& from, int f) {
  const Mesh& mesh = scene.mesh;
  Matrix values(mesh.size(), scene.steps() + 1);
  const auto* grid = dynamic_cast<const GridField*>(from.fields[f].field.get());
  if (grid != nullptr && !grid->layout().cumulative && grid->layout().lead == plan.lead) {
    const Layout layout = nodal_layout(scene, plan);
    const std::vector<double> knots = grid->at_knots(layout, mesh.rows());
    const auto sources = knot_sources(mesh, layout);
    for (Index row = 0, k = 0; row < mesh.rows().size(); ++row) {
      for (const auto& [node, time] : sources)
        values(row * mesh.row_size() + node, time) = knots[k++];
    }
    return values;
  }
  Matrix points = mesh.points();
  for (int a = 0; a < from.domain.size(); ++a) {
    for (double& x : points.column(a)) x = std::clamp(x, from.domain[a].low, from.domain[a].high);
  }
  for (Index k = 0; k < values.columns(); ++k) {
    if (const std::optional<int> t = from.domain.time_axis())
      std::ranges::fill(points.column(*t), scene.times()[k]);
    std::ranges::copy(from.values(f, points), values.column(k).begin());
  }
  return values;
}

void sample_prices(const Scene& scene, const Solution& from, const State& y) {
  Matrix moments(y.slices(), from.domain.size());
  if (const std::optional<int> t = from.domain.time_axis())
    std::copy_n(scene.times().begin(), y.slices(), moments.column(*t).begin());
  for (int p = 0; p < scene.roles.prices; ++p) {
    const Expr& leaf = scene.process.prices[p];
    const std::vector<double> values = scene.steps() > 0
                                           ? from.values(leaf.as_probe()->field, moments)
                                           : std::vector{from.constants[leaf.index()].value};
    for (int k = 0; k < y.slices(); ++k) y.numbers(k)[p] = values[k];
  }
}

}  // namespace

bool cumulative(const Scene& scene) {
  return scene.process.viscous != scene.roles.space || scene.process.has(Wall::constrained);
}

std::shared_ptr<const GridField> nodal_field(const Scene& scene, const Plan& plan, Matrix values) {
  const Layout layout = nodal_layout(scene, plan);
  return std::make_shared<const GridField>(scene.mesh.comm(), layout, knot_rows(scene.mesh),
                                           at_knots(scene.mesh, layout, std::move(values)));
}

State sample_state(Equations& equations, const Plan& plan, const Solution& from) {
  // A logarithm or a power cannot take a density of 0.
  constexpr double least_density = 1e-14;
  Scene& scene = equations.scene;
  const Roles& roles = scene.roles;
  const Index n = scene.mesh.size();
  State y = scene.blank();
  const bool read = roles.local || !roles.slot.empty() || scene.steps() == 0;
  for (int s = 0; s < roles.states; ++s) {
    const Process::State& state = scene.process.states[s];
    const Matrix u = sample_field(scene, plan, from, state.value);
    const Matrix m = read ? sample_field(scene, plan, from, state.density) : Matrix(n, y.times());
    double highest = 0;
    for (const double density : m.values())
      highest = std::max(highest, std::isfinite(density) ? density : 0);
    highest = scene.mesh.comm().max(highest);
    const double least = highest > 0 ? least_density * highest : 1 / scene.problem.domain.volume();
    for (int k = 0; k < y.times(); ++k) {
      for (Index i = 0; i < n; ++i) {
        y.value(k)[s * n + i] = scene.process.sense * u(i, k);
        y.mass(k)[s * n + i] =
            scene.mesh.volumes()[i] * (m(i, k) > least && m(i, k) <= highest ? m(i, k) : least);
      }
    }
    if (const std::optional<int> c = scene.process.groups[state.group].ergodic_constant)
      y.ergodic()[state.group] = from.constants[*c].value;
  }
  equations.impose_mass(y);
  sample_prices(scene, from, y);
  if (roles.slot.empty()) return y;
  std::vector<Matrix> controls;
  controls.reserve(scene.controls.columns());
  for (int c = 0; c < scene.controls.columns(); ++c)
    controls.push_back(sample_field(scene, plan, from, 2 * roles.states + c));
  for (int k = 0; k < y.slices(); ++k) {
    for (Index c = 0; c < std::ssize(controls); ++c)
      std::ranges::copy(controls[c].column(k), scene.controls.column(c).begin());
    equations.impose_givens(y, k);
  }
  return y;
}

Solution make_solution(Equations& equations, const Plan& plan, const State& y) {
  Scene& scene = equations.scene;
  const Mesh& mesh = scene.mesh;
  const Index n = mesh.size();
  const Matrix blank(mesh.padded_size(), y.times());
  std::vector<std::shared_ptr<const Field>> fields;
  std::vector<double> constants(scene.problem.constants.size());
  for (int s = 0; s < scene.roles.states; ++s) {
    Matrix u = blank;
    Matrix m = blank;
    for (int k = 0; k < y.times(); ++k) {
      for (Index i = 0; i < n; ++i) {
        u(i, k) = scene.process.sense * y.value(k)[s * n + i];
        m(i, k) = y.mass(k)[s * n + i] / mesh.volumes()[i];
      }
    }
    fields.push_back(nodal_field(scene, plan, std::move(u)));
    Layout layout = nodal_layout(scene, plan);
    layout.nonnegative = true;
    std::vector<double> knots = at_knots(mesh, layout, std::move(m));
    fields.push_back(cumulative(scene) ? distribution(scene, layout, std::move(knots))
                                       : std::make_shared<const GridField>(mesh.comm(), layout,
                                                                           knot_rows(mesh), knots));
    const int group = scene.process.states[s].group;
    if (const std::optional<int> c = scene.process.groups[group].ergodic_constant)
      constants[*c] = y.ergodic()[group];
  }

  std::vector<Matrix> controls(scene.controls.columns(), blank);
  for (int k = 0; k < y.times() && !controls.empty(); ++k) {
    equations.poll(k);
    scene.enter(y, k);
    equations.policy.decide(true);
    for (Index c = 0; c < std::ssize(controls); ++c)
      std::ranges::copy(equations.policy.stored.column(c), controls[c].column(k).begin());
  }
  for (Matrix& control : controls) fields.push_back(nodal_field(scene, plan, std::move(control)));

  for (int p = 0; p < scene.roles.prices; ++p) {
    const std::optional<int> time = scene.problem.domain.time_axis();
    if (!time) {
      constants[scene.process.prices[p].index()] = y.numbers(0)[p];
      continue;
    }
    Layout layout = nodal_layout(scene, plan);
    for (const Mesh::Direction& d : mesh.directions()) layout.axes[d.axis].cells = 0;
    layout.lead = *time;
    const Range run = mesh.comm().share(y.times());
    std::vector<double> values;
    for (Index k = run.begin; k < run.end; ++k)
      values.push_back(y.numbers(std::min(static_cast<int>(k), y.slices() - 1))[p]);
    fields.push_back(std::make_shared<const GridField>(mesh.comm(), layout, run, values));
  }
  return name_solution(scene.problem, std::move(fields), constants);
}

}  // namespace throng::upwind
