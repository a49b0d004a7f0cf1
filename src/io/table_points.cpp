#include "table_points.hpp"

#include <fmt/format.h>

#include <numeric>

#include "throng/shape/shape.hpp"
#include "throng/space/scattered.hpp"

namespace throng {
namespace {

/// Coordinates within this part of an axis are one. Those a period apart may be rounded further, as
/// 2 pi is: to this part of their spacing.
constexpr double same_coordinate = 1e-9;
constexpr double same_seam = 5e-3;
/// Two values agree to this part of the largest, as single precision does.
constexpr double same_value = 1e-6;
/// Points that fill this part of the grid of their coordinates were meant to fill it all.
constexpr double meant_grid = 0.75;
/// A spacing is even if this part of its steps are equal, to within this part of one.
constexpr double even_share = 0.8;
constexpr double even_slack = 0.02;
/// Random points leave a step of log(n) mean spacings, and one of so many more once in 3000 draws.
constexpr double rare_step = 8;
/// Graded ones leave none that is so many times those beside it.
constexpr double sudden_step = 4;

}  // namespace

TablePoints::TablePoints(const Table& table, std::span<const Index> rows, const std::string& name,
                         const Problem& frame, std::vector<int> axes)
    : table_(table),
      name_(name),
      column_(table.columns.at(name)),
      frame_(frame),
      axes_(std::move(axes)) {
  for (const int a : axes_) box_.axes.push_back(frame.domain[a]);
  keep_filled(rows);
  double whole = 1;
  for (int a = 0; a < box_.size(); ++a) {
    find_nodes(a);
    whole *= static_cast<double>(nodes_.axes[a].size());
  }
  sort_and_merge();
  on_grid_ = static_cast<double>(order_.size()) == whole;
  if (on_grid_) {
    for (int a = 0; a < box_.size(); ++a) refuse_gaps(a);
    return;
  }
  if (static_cast<double>(order_.size()) >= meant_grid * whole) refuse_holes();
  if (box_.size() > most_shape_axes)
    throw InputError({table.file},
                     "scattered points may have three axes; give more on a whole grid");
  refuse_scattered_gaps();
}

std::vector<double> TablePoints::point(Index entry) const {
  std::vector<double> x(box_.size());
  for (int a = 0; a < box_.size(); ++a) x[a] = nodes_.axes[a][numbers_[a][entry]];
  return x;
}

std::string TablePoints::text(std::span<const double> point) const {
  return box_.text({point.data(), 1, box_.size(), 1});
}

bool TablePoints::in_domain(std::span<const double> point) const {
  const Domain& domain = frame_.domain;
  Matrix whole(1, domain.size());
  for (int a = 0; a < box_.size(); ++a) {
    if (!box_[a].periodic() && (point[a] < box_[a].low || point[a] > box_[a].high)) return false;
    whole(0, axes_[a]) = point[a];
  }
  const bool fills_space = std::ranges::count_if(box_.axes, &Axis::spatial) ==
                           std::ranges::count_if(domain.axes, &Axis::spatial);
  return !domain.shape || !fills_space || frame_.geometry->contains(whole.values());
}

/// A cell may be empty outside the domain, as within a pillar.
void TablePoints::keep_filled(std::span<const Index> rows) {
  std::vector<const std::vector<double>*> columns;
  for (const Axis& axis : box_.axes) columns.push_back(&table_.columns.at(axis.name));
  std::vector<double> x(box_.size());
  for (const Index i : rows) {
    for (int a = 0; a < box_.size(); ++a) {
      if (std::isnan(x[a] = (*columns[a])[i]))
        table_.refuse(i, "there is no value for " + box_[a].name);
    }
    if (!std::isnan(column_[i])) {
      rows_.push_back(i);
    } else if (in_domain(x)) {
      table_.refuse(
          i, fmt::format("there is no value for {} at {}, which leaves a hole", name_, text(x)));
    }
  }
  if (rows_.empty()) table_.refuse(rows[0], "the table has no values for " + name_);
}

void TablePoints::find_nodes(int a) {
  const Axis& axis = box_[a];
  const std::vector<double>& column = table_.columns.at(axis.name);
  std::vector<std::pair<double, Index>> sorted(rows_.size());
  for (Index e = 0; e < std::ssize(rows_); ++e) sorted[e] = {column[rows_[e]], e};
  std::ranges::sort(sorted);
  const double slack = same_coordinate * axis.length();
  if (axis.periodic()) {
    const double first = sorted.front().first;
    const auto second =
        std::ranges::find_if(sorted, [&](auto one) { return one.first > first + slack; });
    const double seam = second == sorted.end() ? 0 : same_seam * (second->first - first);
    for (auto& one : sorted) {
      double& x = one.first;
      if (std::abs(x - first - axis.length()) <= seam) x = first;
      x -= axis.length() * std::floor((x - axis.low + slack) / axis.length());
    }
    std::ranges::sort(sorted);
  }
  std::vector<double>& nodes = nodes_.axes.emplace_back();
  std::vector<int>& numbers = numbers_.emplace_back(rows_.size());
  for (const auto& [x, entry] : sorted) {
    if (nodes.empty() || x > nodes.back() + slack) nodes.push_back(x);
    numbers[entry] = static_cast<int>(nodes.size()) - 1;
  }
}

void TablePoints::sort_and_merge() {
  const auto before = [&](Index e, Index f) {
    for (const std::vector<int>& numbers : numbers_) {
      if (numbers[e] != numbers[f]) return numbers[e] < numbers[f];
    }
    return false;
  };
  std::vector<Index> all(rows_.size());
  std::iota(all.begin(), all.end(), 0);
  std::ranges::stable_sort(all, before);
  double largest = 0;
  for (const Index i : rows_) largest = std::max(largest, std::abs(column_[i]));
  for (const Index entry : all) {
    if (order_.empty() || before(order_.back(), entry)) order_.push_back(entry);
    const Index first = rows_[order_.back()];
    if (std::abs(column_[rows_[entry]] - column_[first]) <= same_value * largest) continue;
    std::string hint;
    for (const Axis& axis : frame_.domain.axes) {
      if (!table_.columns.contains(axis.name)) hint = "; there is no column " + axis.name;
    }
    for (const Axis& axis : box_.axes) {
      const std::vector<double>& x = table_.columns.at(axis.name);
      if (std::abs(x[first] - x[rows_[entry]]) > axis.length() / 2)
        hint = "; " + axis.name + " is periodic";
    }
    table_.refuse(
        rows_[entry],
        fmt::format("the point {} is repeated with two values: {} is {} here, and {} in {}{}",
                    text(point(entry)), name_, column_[rows_[entry]], column_[first],
                    table_.place(first), hint));
  }
}

void TablePoints::refuse_holes() const {
  std::size_t next = 0;
  for (Index place = 0; place < nodes_.size(); ++place) {
    const Matrix x = nodes_.points({place, place + 1});
    const Index near = order_[std::min(next, order_.size() - 1)];
    if (std::ranges::equal(point(near), x.values())) {
      ++next;
    } else if (in_domain(x.values())) {
      table_.refuse(rows_[near],
                    fmt::format("the grid has a hole beside this point: no row gives {} at {}",
                                name_, text(x.values())));
    }
  }
}

void TablePoints::refuse_gaps(int a) const {
  const Axis& axis = box_[a];
  std::vector<double> x = nodes_.axes[a];
  const Index count = std::ssize(x);
  const auto refuse = [&](Index node, const std::string& cause) {
    const auto entry = std::ranges::find(numbers_[a], node % count) - numbers_[a].begin();
    table_.refuse(rows_[entry], cause);
  };
  const auto uncovered = [&](Index node, double from, double to) {
    refuse(
        node,
        fmt::format(
            "the table does not cover the domain: it has no points between {} = {:.6g} and {:.6g}",
            axis.name, from, to));
  };
  std::array ends{axis.low, axis.high};
  if (const Shape* shape = frame_.domain.shape.get(); shape != nullptr && axis.spatial()) {
    const auto own = std::ranges::find(shape->axes(), axes_[a]) - shape->axes().begin();
    ends = {shape->box().low[own], shape->box().high[own]};
  }
  if (count < 2) uncovered(0, x[0] - ends[0] > ends[1] - x[0] ? ends[0] : ends[1], x[0]);
  if (axis.periodic()) x.push_back(x[0] + axis.length());
  std::vector<double> steps(x.size() - 1);
  for (std::size_t i = 0; i < steps.size(); ++i) steps[i] = x[i + 1] - x[i];
  std::vector<double> sorted = steps;
  std::ranges::sort(sorted);
  const double usual = sorted[(sorted.size() - 1) / 2];
  const auto is_usual = [&](double step) { return std::abs(step - usual) <= even_slack * usual; };
  const bool even = std::ranges::count_if(steps, is_usual) >= even_share * std::ssize(steps);
  // The median of random steps is log 2 of their mean.
  const double chance = even ? 0 : (std::log(count) + rare_step) * usual / std::log(2);
  const auto beside = [&](Index i) {
    double widest = 0;
    for (Index j = std::max<Index>(i - 3, 0); j <= i + 3 && j < std::ssize(steps); ++j)
      widest = std::max(widest, j == i ? 0 : steps[j]);
    return widest > 0 ? widest : steps[i];
  };
  for (Index i = 0; i < std::ssize(steps); ++i) {
    if (!axis.periodic() && (x[i + 1] <= ends[0] || x[i] >= ends[1])) continue;
    const double most = std::max(std::min(chance, axis.length() / 3), sudden_step * beside(i));
    if (steps[i] > most) uncovered(i, x[i], x[i + 1]);
    // Along one axis of several, only whole lines are missing, which may be meant.
    if (even && box_.size() == 1 && steps[i] > (2 - even_slack) * std::max(usual, beside(i) / 2) &&
        is_usual(steps[i] / std::round(steps[i] / usual)))
      refuse(i, fmt::format("the grid has a hole beside this point: no row gives {} at {} = {:.6g}",
                            name_, axis.name, x[i] + usual));
  }
  if (axis.periodic()) return;
  constexpr double furthest_end = 0.1;  // Of the axis, by chance.
  const double lucky = std::min(chance, furthest_end * axis.length());
  if (x.front() - ends[0] > std::max((1 + even_slack) * steps.front(), lucky))
    uncovered(0, ends[0], x.front());
  if (ends[1] - x.back() > std::max((1 + even_slack) * steps.back(), lucky))
    uncovered(count - 1, x.back(), ends[1]);
}

void TablePoints::refuse_scattered_gaps() const {
  constexpr Index probes = 4096;
  const Matrix all = frame_.geometry->scatter({}, {}, Layout::sobol, 0, probes).points;
  Matrix places(all.rows(), box_.size());
  for (int a = 0; a < box_.size(); ++a)
    std::ranges::copy(all.column(axes_[a]), places.column(a).begin());
  if (const auto gap = find_gap(box_, coordinates(), places)) {
    table_.refuse(
        rows_[order_[(*gap)[1]]],
        fmt::format("the table does not cover the domain: no point lies nearer than this one to {}",
                    box_.text(places, (*gap)[0])));
  }
}

std::vector<double> TablePoints::values() const {
  std::vector<double> all;
  all.reserve(order_.size());
  for (const Index entry : order_) all.push_back(column_[rows_[entry]]);
  return all;
}

Matrix TablePoints::coordinates() const {
  Matrix all(std::ssize(order_), box_.size());
  for (int a = 0; a < box_.size(); ++a) {
    for (Index i = 0; i < all.rows(); ++i) all(i, a) = nodes_.axes[a][numbers_[a][order_[i]]];
  }
  return all;
}

}  // namespace throng
