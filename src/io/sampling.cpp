#include "throng/io/sampling.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <cmath>
#include <limits>

#include "boxes.hpp"
#include "throng/expr/system.hpp"
#include "throng/shape/shape.hpp"

namespace throng {
namespace {

/// A few megabytes for each array, yet long enough for the matrix products of a series.
constexpr Index piece_points_per_rank = Index{1} << 18;
/// The first piece has this part of the next, unless it would then be too quick to time.
constexpr Index trial_divisor = 16;
constexpr Index least_trial_points_per_rank = 2048;
constexpr double thinned_points = 1024;

}  // namespace

void for_each_piece(const Comm& comm, const Grid& grid,
                    const std::function<void(const GridPiece&)>& visit) {
  Dimensions shape;
  for (const std::vector<double>& axis : grid.axes) shape.push_back(std::ssize(axis));
  const Index total = grid.size();
  const Index usual = std::min(total, piece_points_per_rank * comm.size());
  const Index trial = std::max(usual / trial_divisor, least_trial_points_per_rank * comm.size());
  for (Index at = 0; at < total;) {
    const Extent box =
        blocks_of_run(shape, {at, std::min(total, at + (at == 0 ? trial : usual))})[0].extent;
    const Index size = volume(box);
    const Range mine = comm.share(size);
    GridPiece piece{{}, mine, at + mine.begin, static_cast<double>(at + size) / total};
    for (std::size_t a = 0; a < shape.size(); ++a) {
      const auto first = grid.axes[a].begin();
      piece.grid.axes.emplace_back(first + box[a].begin, first + box[a].end);
    }
    visit(piece);
    at += size;
  }
}

Grid thinned(const Domain& domain, const Grid& grid) {
  const auto spread = [](const std::vector<double>& axis) { return axis.size() > 1; };
  const double axes = std::max<Index>(std::ranges::count_if(grid.axes, spread), 1);
  const Index most = std::max<Index>(2, std::pow(thinned_points, 1 / axes));
  Grid thin;
  for (int a = 0; a < domain.size(); ++a) {
    const bool kept = std::ssize(grid.axes[a]) <= most;
    thin.axes.push_back(
        kept ? grid.axes[a]
             : output_grid({{domain[a]}}, std::vector{static_cast<int>(most)}).axes[0]);
  }
  return thin;
}

void compare_with_exact(const Comm& comm, const Task& task, const std::string& name, int state,
                        ConstMatrixView points, std::span<const double> values,
                        ExactErrors& errors) {
  const auto exact = std::ranges::find_if(
      task.model.exact, [&](const Exact& e) { return e.name == name && e.state == state; });
  if (exact == task.model.exact.end()) return;
  std::vector<double> truth;
  comm.interruptible([&] { truth = evaluate(exact->value, points); });
  double& largest = errors[name];
  const std::vector<bool> outside = outside_shape(comm, task.model.problem.domain, points);
  for (std::size_t i = 0; i < values.size(); ++i) {
    // At the very corner of a shape, a closed form is often 0/0.
    if ((outside[i] && std::isnan(values[i])) ||
        (task.model.problem.domain.shape && std::isnan(truth[i])))
      continue;
    const double error = std::abs(values[i] - truth[i]);
    if (error > largest || std::isnan(error)) largest = error;
  }
  largest = comm.max(largest);
}

std::vector<double> marginal(const Comm& comm, const Solution& solution, int field,
                             const Domain& window, int axis, std::span<const double> positions) {
  constexpr Index nodes = 512;
  const std::optional<int> time = window.time_axis();
  const Domain last = time ? window.at({*time, true}) : window;
  const Matrix plane = scatter({}, last.at({axis, false}), Layout::sobol, 0, nodes).points;
  const Range mine = comm.share(nodes * std::ssize(positions));
  Matrix points(mine.size(), window.size());
  for (Index i = mine.begin; i < mine.end; ++i) {
    for (int a = 0; a < window.size(); ++a) {
      points(i - mine.begin, a) = a == axis ? positions[i / nodes] : plane(i % plane.rows(), a);
    }
  }
  const std::vector<double> values = solution.values(field, points);
  const double weight = window.volume() / window[axis].length() / nodes;
  std::vector<double> sums(positions.size());
  for (Index i = mine.begin; i < mine.end; ++i) sums[i / nodes] += weight * values[i - mine.begin];
  comm.sum(sums);
  return sums;
}

std::vector<bool> outside_shape(const Comm& comm, const Domain& domain, ConstMatrixView points) {
  std::vector<bool> outside(points.rows);
  if (!domain.shape) return outside;
  comm.interruptible([&] {
    for (Index i = 0; i < points.rows; ++i) {
      if (i % 1024 == 0) heed_alarm();
      outside[i] = !domain.shape->nearly_holds(domain.shape->place(points, i));
    }
  });
  return outside;
}

void place(const Domain& domain, std::span<const double> point, MatrixView result) {
  for (int a = 0; a < domain.size(); ++a) result(0, a) = place(domain[a], point[a]);
  if (!domain.shape || domain.shape->nearly_holds(domain.shape->place(result, 0))) return;
  throw InputError(domain.shape->text(domain.shape->place(result, 0)) + " is outside the shape");
}

PointLayout::PointLayout(const Problem& problem)
    : problem_(problem), names_(problem.domain.axes.size() + problem.states.axes.size()) {
  for (const StateAxis& axis : problem.states.axes) names_[axis.position] = axis.name;
  for (int c = 0; c < std::ssize(names_); ++c) {
    if (!names_[c].empty()) continue;
    names_[c] = problem.domain.axes[columns_.size()].name;
    columns_.push_back(c);
  }
}

int state_index(const StateAxis& axis, double value) {
  if (const std::optional<int> index = axis.find(value)) return *index;
  throw InputError(fmt::format("{} is never {}; its values are {}", axis.name, value,
                               fmt::join(axis.values, ", ")));
}

int PointLayout::place(std::span<const double> point, MatrixView result) const {
  std::array<double, max_axes> own{};
  for (std::size_t a = 0; a < columns_.size(); ++a) own[a] = point[columns_[a]];
  throng::place(problem_.domain, own, result);
  int state = 0;
  for (int a = 0; a < std::ssize(problem_.states.axes); ++a) {
    const StateAxis& axis = problem_.states.axes[a];
    state += state_index(axis, point[axis.position]) * problem_.states.stride(a);
  }
  return state;
}

double place(const Axis& axis, double coordinate) {
  if (!std::isfinite(coordinate)) throw InputError(axis.name + " is not finite");
  if (coordinate >= axis.low && coordinate <= axis.high) return coordinate;
  if (axis.periodic()) {
    const double offset = std::fmod(coordinate - axis.low, axis.length());
    return axis.low + (offset < 0 ? offset + axis.length() : offset);
  }
  const double end = std::clamp(coordinate, axis.low, axis.high);
  const double slack =  // An end such as pi may have been written with seven digits.
      2e-7 * axis.length() + 4 * std::numeric_limits<double>::epsilon() * std::abs(end);
  if (std::abs(coordinate - end) <= slack) return end;
  throw InputError(fmt::format("{} = {} is outside the domain, which runs from {} to {}", axis.name,
                               coordinate, axis.low, axis.high));
}

}  // namespace throng
