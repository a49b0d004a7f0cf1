#include "throng/scheme/readout.hpp"

#include <bit>
#include <cmath>
#include <numeric>

#include "throng/expr/formulas.hpp"
#include "throng/scheme/evaluation.hpp"
#include "throng/space/grid_field.hpp"

namespace throng {
namespace {

/// A rule doubles until it changes by this part, or has so many points.
constexpr double settled_rule = 1e-12;
constexpr double most_rule_points = 3e5;
constexpr int most_rule_panels = 256;
constexpr int panel_points = 16;
/// The points that a rank evaluates at once.
constexpr Index readout_piece = 1 << 17;

/// `reduced` gives the values of a reduction, and `applied` those of operators.
template <class Reduced, class Applied>
Matrix combine_leaves(std::span<const Expr> rows, const Solution& solution, ConstMatrixView points,
                      const Reduced& reduced, const Applied& applied) {
  const Formulas formulas(rows, {}, [](const Expr& leaf) { return leaf.op() == Op::constant; });
  Matrix values(points.rows, std::ssize(formulas.columns));
  std::vector<Operator> operators;
  std::vector<Index> places;
  for (Index c = 0; c < values.columns(); ++c) {
    if (const std::optional<int> number = Reduction::number(formulas.columns[c])) {
      std::ranges::copy(reduced(*number), values.column(c).begin());
      continue;
    }
    const Probe& probe = *formulas.columns[c].as_probe();
    operators.push_back({probe.field, {probe.orders}, probe.filter});
    places.push_back(c);
  }
  const Matrix fields = applied(operators);
  for (Index k = 0; k < fields.columns(); ++k)
    std::ranges::copy(fields.column(k), values.column(places[k]).begin());
  std::vector<double> numbers;
  for (const Expr& leaf : formulas.numbers)
    numbers.push_back(solution.constants[leaf.index()].value);
  Matrix result(points.rows, std::ssize(rows));
  formulas.system.evaluate({tabulate(solution.comm(), formulas.system, points), values, numbers},
                           result);
  return result;
}

/// For a point of a grid, its number in the grid of some of the axes.
Index number_along(const Grid& grid, AxisSet axes, Index point) {
  Index number = 0;
  Index stride = 1;
  for (auto a = static_cast<int>(grid.axes.size()) - 1; a >= 0;
       point /= std::ssize(grid.axes[a--])) {
    if ((axes & only(a)) == 0) continue;
    number += point % std::ssize(grid.axes[a]) * stride;
    stride *= std::ssize(grid.axes[a]);
  }
  return number;
}

const GridField* distribution_in(const Solution::NamedField& named) {
  const auto* grid = dynamic_cast<const GridField*>(named.field.get());
  return grid != nullptr && grid->layout().cumulative ? grid : nullptr;
}

}  // namespace

Grid Readout::anywhere() const {
  Grid grid;
  for (const Axis& axis : problem_.domain.axes)
    grid.axes.push_back({std::midpoint(axis.low, axis.high)});
  return grid;
}

Matrix Readout::evaluate(std::span<const Expr> rows, ConstMatrixView points) const {
  return combine_leaves(
      rows, solution_, points, [&](int number) { return reduce(number, points); },
      [&](std::span<const Operator> operators) { return solution_.apply(operators, points); });
}

Matrix Readout::evaluate(std::span<const Expr> rows, const Grid& grid, const Solution& read) const {
  const Range mine = solution_.comm().share(grid.size());
  const auto reduced = [&](int number) {
    const std::vector<double> all = reduce(number, grid);
    const AxisSet remaining = problem_.reductions[number].remaining();
    std::vector<double> own(mine.size());
    for (Index i = 0; i < mine.size(); ++i)
      own[i] = all[number_along(grid, remaining, mine.begin + i)];
    return own;
  };
  return combine_leaves(
      rows, read, grid.points(mine), reduced,
      [&](std::span<const Operator> operators) { return read.apply(operators, grid); });
}

std::vector<double> Readout::everywhere(const Expr& row, const Grid& grid) const {
  return solution_.comm().gather(evaluate({&row, 1}, grid).values());
}

double Readout::number(const Expr& row) const { return everywhere(row, anywhere())[0]; }

std::vector<double> Readout::reduce(int number, const Grid& grid) const {
  const Reduction& reduction = problem_.reductions[number];
  if (numbers_.contains(number)) return {numbers_.at(number)};
  Grid along = anywhere();
  for (int a = 0; a < problem_.domain.size(); ++a) {
    if ((reduction.remaining() & only(a)) != 0) along.axes[a] = grid.axes[a];
  }
  std::vector<double> values = integrate(reduction, along, panels_for(number));
  values.pop_back();
  if ((reduction.remaining() & ~(all_axes << problem_.domain.size())) == 0)
    numbers_[number] = values[0];
  return values;
}

std::vector<double> Readout::reduce(int number, ConstMatrixView points) const {
  const Comm& comm = solution_.comm();
  std::vector<int> axes;
  for (int a = 0; a < problem_.domain.size(); ++a) {
    if ((problem_.reductions[number].remaining() & only(a)) != 0) axes.push_back(a);
  }
  // The distinct places along the last axis that remains, by those along the others.
  std::map<std::vector<double>, std::map<double, double>> lines;
  const auto entry = [&](ConstMatrixView from, Index i) -> double& {
    std::vector<double> key;
    for (std::size_t k = 0; k + 1 < axes.size(); ++k) key.push_back(from(i, axes[k]));
    return lines[key][axes.empty() ? 0 : from(i, axes.back())];
  };
  const Matrix all = axes.empty() ? Matrix(1, points.columns) : comm.gather(points);
  for (Index i = 0; i < all.rows(); ++i) entry(all, i) = 0;
  for (auto& [key, line] : lines) {
    Grid grid = anywhere();
    for (std::size_t k = 0; k < key.size(); ++k) grid.axes[axes[k]] = {key[k]};
    std::vector<double> along;
    for (const auto& [x, value] : line) along.push_back(x);
    if (!axes.empty()) grid.axes[axes.back()] = along;
    const std::vector<double> values = reduce(number, grid);
    for (std::size_t k = 0; k < along.size(); ++k) line[along[k]] = values[k];
  }
  std::vector<double> own(points.rows);
  for (Index i = 0; i < points.rows; ++i) own[i] = entry(points, i);
  return own;
}

int Readout::panels_for(int number) const {
  if (panels_.contains(number)) return panels_.at(number);
  const Reduction& reduction = problem_.reductions[number];
  const int axes = std::popcount(reduction.integrated);
  // Two places along each axis that remains serve to choose the rule.
  Grid probes = anywhere();
  int panels = 1;
  const std::vector<int> needed = problem_.integrand_modes(
      reduction.argument, std::vector<int>(probes.axes.size(), panel_points));
  for (int a = 0; a < problem_.domain.size(); ++a) {
    const Axis& axis = problem_.domain[a];
    if ((reduction.remaining() & only(a)) != 0)
      probes.axes[a] = {axis.low + 0.02 * axis.length(), axis.low + 0.97 * axis.length()};
    if ((reduction.integrated & only(a)) != 0) panels = std::max(panels, needed[a] / panel_points);
  }
  const auto affordable = [&](int count) {
    return count <= most_rule_panels &&
           std::pow(count * panel_points, std::min(axes, 3)) <= most_rule_points;
  };
  while (panels > 1 && !affordable(2 * panels)) panels /= 2;
  std::vector<double> last =
      axes > 0 ? integrate(reduction, probes, panels) : std::vector<double>();
  while (axes > 0 && affordable(2 * panels)) {
    const std::vector<double> now = integrate(reduction, probes, panels *= 2);
    const auto same = [&](double x, double y) {
      return std::abs(x - y) <= settled_rule * now.back();
    };
    if (std::equal(now.begin(), now.end() - 1, std::exchange(last, now).begin(), same)) break;
  }
  return panels_[number] = coarse_ ? std::max(panels / 2, 1) : panels;
}

std::vector<double> Readout::integrate(const Reduction& reduction, Grid grid, int panels) const {
  const Domain& domain = problem_.domain;
  const Comm& comm = solution_.comm();
  const Index places = grid.size();
  AxisSet space = 0;
  for (int a = 0; a < domain.size(); ++a) space |= domain[a].spatial() ? only(a) : 0;
  for (const auto& [a, value] : reduction.held) grid.axes[a] = {value};
  if ((reduction.integrated & space) == space && (domain.shape || std::popcount(space) > 3) &&
      !solution_.on_grid())
    return integrate_scattered(reduction, grid, panels);

  // A distribution is integrated cell by cell, which counts its atoms and its poles.
  const GridField* distribution =
      solution_.on_grid() ? distribution_in(solution_.fields[1]) : nullptr;
  std::vector<GridField::Reading> readings(domain.size(), GridField::Reading::density);
  std::map<int, std::vector<double>> weights;
  for (int a = 0; a < domain.size(); ++a) {
    if ((reduction.integrated & only(a)) == 0) continue;
    const bool by_cells = distribution != nullptr && domain[a].spatial();
    Rule rule = by_cells ? cell_rule(distribution->layout().axes[a], domain[a])
                         : panel_rule(domain[a], panels);
    if (by_cells) readings[a] = GridField::Reading::lumped;
    grid.axes[a] = std::move(rule.nodes);
    weights[a] = std::move(rule.weights);
  }
  if (reduction.atom)
    readings[reduction.atom->axis] =
        reduction.atom->high ? GridField::Reading::atom_high : GridField::Reading::atom_low;
  Solution read = solution_;
  for (Solution::NamedField& named : read.fields) {
    if (const GridField* own = distribution_in(named)) named.field = own->read_as(readings);
  }

  std::vector<double> sums(2 * places);
  const auto longest =
      std::ranges::max_element(grid.axes, {}, &std::vector<double>::size) - grid.axes.begin();
  const Index across = grid.size() / std::ssize(grid.axes[longest]);
  for (const Range run : batches(std::ssize(grid.axes[longest]),
                                 std::max<Index>(readout_piece * comm.size() / across, 1))) {
    comm.poll();
    Grid piece = grid;
    piece.axes[longest].assign(grid.axes[longest].begin() + run.begin,
                               grid.axes[longest].begin() + run.end);
    const Matrix values = evaluate({&reduction.argument, 1}, piece, read);
    const Index first = comm.share(piece.size()).begin;
    for (Index i = 0; i < values.rows(); ++i) {
      double weight = 1;
      Index target = 0;
      Index stride = 1;
      Index rest = first + i;
      for (int a = domain.size() - 1; a >= 0; rest /= std::ssize(piece.axes[a--])) {
        const Index j = rest % std::ssize(piece.axes[a]) + (a == longest ? run.begin : 0);
        if ((reduction.integrated & only(a)) != 0) {
          weight *= weights[a][j];
        } else {
          target += j * std::exchange(stride, stride * std::ssize(grid.axes[a]));
        }
      }
      if (weight == 0) continue;
      sums[target] += weight * values(i, 0);
      sums[places + target] += weight * std::abs(values(i, 0));
    }
  }
  comm.sum(sums);
  sums[places] = *std::max_element(sums.begin() + places, sums.end());
  sums.resize(places + 1);
  return sums;
}

/// Over a shape, or in many dimensions. Only time can remain.
std::vector<double> Readout::integrate_scattered(const Reduction& reduction, const Grid& grid,
                                                 int panels) const {
  const Comm& comm = solution_.comm();
  const std::optional<int> time = problem_.domain.time_axis();
  const bool over_time = time && (reduction.integrated & only(*time)) != 0;
  Rule moments{time ? grid.axes[*time] : std::vector{0.0}};
  if (over_time) moments = panel_rule(problem_.domain[*time], std::min(panels, 4));
  const std::vector<int> modes(problem_.domain.size(), panels * panel_points / 2);
  const Index limit =
      problem_.domain.shape ? static_cast<Index>(most_rule_points) : Index{2048} * panels * panels;
  Sample rule = problem_.window->quadrature(
      comm.part(), {{}, time ? std::optional(moments.nodes[0]) : std::nullopt}, modes, limit);
  std::vector<double> sums(grid.size() + 1);
  for (std::size_t n = 0; n < moments.nodes.size(); ++n) {
    comm.poll();
    if (time) std::ranges::fill(rule.points.column(*time), moments.nodes[n]);
    const Matrix values = evaluate({&reduction.argument, 1}, rule.points);
    const double scale = problem_.window->measure({}) * (over_time ? moments.weights[n] : 1);
    for (Index i = 0; i < values.rows(); ++i) {
      sums[over_time ? 0 : n] += scale * rule.weights[i] * values(i, 0);
      sums.back() += scale * rule.weights[i] * std::abs(values(i, 0));
    }
  }
  comm.sum(sums);
  return sums;
}

Matrix evaluate_outputs(const Readout& readout, std::span<const Output> outputs,
                        ConstMatrixView points, std::span<const int> states) {
  std::vector<Expr> rows;
  for (const Output& output : outputs)
    rows.insert(rows.end(), output.values.begin(), output.values.end());
  const Matrix all = readout.evaluate(rows, points);
  Matrix result(points.rows, std::ssize(outputs));
  for (Index c = 0, first = 0; c < result.columns(); first += std::ssize(outputs[c++].values)) {
    for (Index i = 0; i < points.rows; ++i)
      result(i, c) = all(i, first + (outputs[c].values.size() > 1 ? states[i] : 0));
  }
  return result;
}

}  // namespace throng
