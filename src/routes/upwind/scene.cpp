#include "scene.hpp"

#include <fmt/format.h>

#include <numeric>

#include "throng/expr/calculus.hpp"

namespace throng::upwind {

Scene::Scene(const Problem& game, const Roles& cast, const Mesh& grid, const Plan& plan)
    : problem(game),
      process(game.process.value()),
      roles(cast),
      mesh(grid),
      controls(grid.size(), cast.states * std::ssize(process.states[0].controls)),
      parameters{plan.momentum / plan.axes[plan.lead].cells},
      points_(grid.points()) {
  if (const std::optional<int> t = game.domain.time_axis()) times_ = cell_rule(plan.axes[*t]).nodes;
}

void Scene::enter(const State& y, int k) {
  state_ = &y;
  moment_ = k;
  slice_ = std::min(k, y.slices() - 1);
  if (steps() == 0) return;
  time_ = std::midpoint(times_[k], times_[slice_ + 1]);
  std::ranges::fill(points_.column(problem.domain.time_axis().value()), time_);
}

std::string Scene::place(Index node, int state) const {
  std::string text = problem.domain.text(points_, node);
  for (int a = 0; a < std::ssize(problem.states.axes); ++a)
    text += fmt::format(", {} = {:g}", problem.states.axes[a].name, problem.states.value(state, a));
  return text;
}

double Scene::number(const Expr& leaf) const {
  const std::span<const double> numbers = state_->numbers(slice_);
  if (const std::optional<int> j = Reduction::number(leaf))
    return roles.slot.contains(*j) ? numbers[roles.slot.at(*j)] : reduced.at(*j)[0];
  return numbers[std::ranges::find(process.prices, leaf) - process.prices.begin()];
}

void Scene::read(const Expr& leaf, std::span<double> values) const {
  const Probe& probe = *leaf.as_probe();
  const Index n = mesh.size();
  if (const std::optional<int> j = Reduction::number(leaf)) {
    const bool given = roles.slot.contains(*j);
    std::copy_n(
        given ? state_->spreads(slice_).data() + roles.slot.at(*j) * n : reduced.at(*j).data(), n,
        values.begin());
  } else if (probe.field >= 2 * roles.states) {
    std::ranges::copy(controls.column(probe.field - 2 * roles.states), values.begin());
  } else if (probe.field % 2 == 0) {
    const auto own = value().subspan(probe.field / 2 * n, n);
    for (Index i = 0; i < n; ++i) values[i] = process.sense * own[i];
  } else {
    const auto own = state_->crowd(slice_).subspan(probe.field / 2 * n, n);
    const double least = roles.needs_positive ? 0 : -HUGE_VAL;
    for (Index i = 0; i < n; ++i) values[i] = std::max(own[i] / mesh.volumes()[i], least);
  }
  for (const Mesh::Direction& d : mesh.directions()) {
    for (int left = probe.orders[d.axis]; left > 0; left -= 2)
      mesh.differentiate(values, d, std::min(left, 2));
  }
}

Term::Term(const Scene& scene, std::span<const Expr> rows, const std::vector<Expr>& own,
           std::span<const Expr> kin)
    : formulas(
          rows, own, [&](const Expr& leaf) { return scene.roles.uniform(leaf); }, kin),
      values(scene.mesh.size(), std::ssize(formulas.columns)),
      numbers(formulas.numbers.size()),
      scene_(scene),
      own_(std::ssize(own)) {
  for (const Expr& e : nodes(rows))
    timeless_ = timeless_ && (!e.is_known() || (e.axes() & ~scene.roles.space) == 0);
}

void Term::load() {
  const double time = timeless_ ? 0 : scene_.time();
  if (std::exchange(tabulated_, time) != time) {
    table = formulas.system.tabulate(scene_.points());
    results_ = {};
  }
  for (Index c = own_; c < values.columns(); ++c)
    scene_.read(formulas.columns[c], values.column(c));
  for (std::size_t k = 0; k < numbers.size(); ++k) numbers[k] = scene_.number(formulas.numbers[k]);
}

const Matrix& Term::evaluate() {
  load();
  const bool fresh = results_.columns() == 0;
  if (fresh) results_ = Matrix(values.rows(), formulas.system.rows());
  if (fresh || values.columns() > 0 || !numbers.empty())
    formulas.system.evaluate({table, values, numbers, scene_.parameters}, results_);
  return results_;
}

}  // namespace throng::upwind
