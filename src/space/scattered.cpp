#include "throng/space/scattered.hpp"

#include <numeric>

#include "throng/linalg/blas.hpp"
#include "throng/shape/neighbours.hpp"
#include "throng/space/local_gp.hpp"

namespace throng {
namespace {

/// The points of a patch; and the degrees for rough values and for smooth ones.
constexpr std::size_t patch_points = 160;
constexpr std::array patch_degrees{3, 6};
/// A degree is too high if it magnifies an error in the values by more, at a corner of the cell.
constexpr double most_magnification = 3000;
/// A cell's weight reaches so many times as far as the cell.
constexpr double cell_overlap = 1.6;
/// The points that are left out in turn.
constexpr Index trial_points = 200;
constexpr int resampled_degree = 5;
/// The grid starts with so many nodes for each point along an axis. It doubles while it misses the
/// points by more than a part of their own error, up to so many nodes in all, or for each point.
constexpr double first_density = 2;
constexpr double missed_share = 0.25;
constexpr double most_grid_nodes = 1e6;
constexpr double most_nodes_per_point = 8;
constexpr double negligible_miss = 1e-8;  ///< Of the range of the values.
/// Random points leave a gap of so many mean spacings in a corner once in 100,000 draws.
constexpr double widest_random_gap = 4;

/// The points in the unit box, with their images beyond periodic axes.
class Scatter {
 public:
  Scatter(const Domain& box, ConstMatrixView points)
      : box_(box),
        spacing_(std::pow(static_cast<double>(points.rows), -1.0 / box.size())),
        tree_(with_images(points)) {}

  [[nodiscard]] double spacing() const { return spacing_; }
  [[nodiscard]] const Neighbours& tree() const { return tree_; }
  [[nodiscard]] Index original(std::uint32_t number) const { return originals_[number]; }

  [[nodiscard]] Point place(ConstMatrixView points, Index i) const {
    Point p{};
    for (int a = 0; a < box_.size(); ++a) {
      p[a] = (points(i, a) - box_[a].low) / box_[a].length();
      if (box_[a].periodic()) p[a] -= std::floor(p[a]);
    }
    return p;
  }

 private:
  std::vector<Point> with_images(ConstMatrixView points) {
    const double reach = std::min(12 * spacing_, 1.0);  // Beyond that of a patch.
    std::vector<Point> all;
    for (Index i = 0; i < points.rows; ++i) {
      all.push_back(place(points, i));
      originals_.push_back(i);
    }
    for (int a = 0; a < box_.size(); ++a) {
      for (std::size_t i = 0, count = box_[a].periodic() ? all.size() : 0; i < count; ++i) {
        for (const double x : {all[i][a] - 1, all[i][a] + 1}) {
          if (x < -reach || x > 1 + reach) continue;
          all.push_back(moved(all[i], a, x));
          originals_.push_back(Index{originals_[i]});
        }
      }
    }
    return all;
  }

  const Domain& box_;
  double spacing_;
  std::vector<Index> originals_;
  Neighbours tree_;
};

/// The GP through the points nearest to a cell, of the highest degree that they determine there.
class ScatterPatch {
 public:
  ScatterPatch(const Scatter& scatter, std::span<const double> values, const Cell& cell,
               int dimension, int degree, Index left_out = -1)
      : centre_(cell.middle()) {
    Neighbours::Found found;
    scatter.tree().nearest(centre_, patch_points, found);
    radius_ = std::sqrt(found.squares.back());
    std::vector<Point> nodes;
    for (const std::uint32_t number : found.numbers) {
      if (scatter.original(number) == left_out) continue;
      nodes.push_back(1 / radius_ * (scatter.tree().points()[number] - centre_));
      coefficients_.push_back(values[scatter.original(number)]);
    }
    for (; !gp_ && degree >= 0; --degree) {
      gp_ = std::make_unique<LocalGp>(nodes, dimension, degree);
      if (!steady_on(cell, dimension)) gp_.reset();
    }
    if (!gp_) return;
    coefficients_.resize(gp_->size());
    gp_->solve({coefficients_.data(), gp_->size(), 1, gp_->size()});
    work_.resize(gp_->size());
  }

  double operator()(const Point& x) {
    if (!gp_) return coefficients_[0];
    gp_->covariances(1 / radius_ * (x - centre_), plain_value, work_);
    return dot(work_, coefficients_);
  }

 private:
  [[nodiscard]] bool steady_on(const Cell& cell, int dimension) const {
    const Index nodes = gp_->at_centre().rows();
    if (nodes == 0) return false;
    Matrix weights(gp_->size(), Index{1} << dimension);
    for (Index corner = 0; corner < weights.columns(); ++corner) {
      Point x = cell.low;
      for (int a = 0; a < dimension; ++a) x[a] = (corner >> a) % 2 == 0 ? x[a] : cell.high[a];
      gp_->covariances(1 / radius_ * (x - centre_), plain_value, weights.column(corner));
    }
    gp_->solve(weights);
    for (Index corner = 0; corner < weights.columns(); ++corner) {
      double sum = 0;
      for (const double weight : weights.column(corner).first(nodes)) sum += std::abs(weight);
      if (!(sum < most_magnification)) return false;
    }
    return true;
  }

  Point centre_;
  double radius_ = 1;
  std::unique_ptr<LocalGp> gp_;
  std::vector<double> coefficients_, work_;
};

/// Cells whose weights reach no further than half of a patch's points.
std::vector<Cell> cut_cells(const Scatter& scatter, int dimension) {
  Cell whole;
  std::fill_n(whole.high.begin(), dimension, 1);
  std::vector<Cell> cells;
  Neighbours::Found found;
  for (std::vector<Cell> pending{whole}; !pending.empty();) {
    const Cell cell = pending.back();
    pending.pop_back();
    scatter.tree().nearest(cell.middle(), patch_points / 2, found);
    if (found.numbers.size() == scatter.tree().points().size() ||
        cell_overlap * length(cell.high - cell.low) / 2 <= std::sqrt(found.squares.back())) {
      cells.push_back(cell);
      continue;
    }
    for (const bool upper : {false, true})
      pending.push_back(cell.half(cell.widest(), cell.middle()[cell.widest()], upper));
  }
  return cells;
}

/// Collective. The blend on an even grid with so many cells along each axis.
Record blend_on_grid(const Comm& comm, const Domain& box, const Scatter& scatter,
                     std::span<const double> values, int degree, Index steps) {
  Grid grid;
  std::array<Index, most_shape_axes> counts{1, 1, 1};
  for (int a = 0; a < box.size(); ++a) {
    counts[a] = steps + (box[a].periodic() ? 0 : 1);
    std::vector<double>& nodes = grid.axes.emplace_back();
    for (Index i = 0; i < counts[a]; ++i)
      nodes.push_back(std::lerp(box[a].low, box[a].high, 1.0 * i / steps));
  }
  std::vector<double> sums(grid.size());
  std::vector<double> weights(grid.size());
  const auto add = [&](const Cell& cell) {
    const Point middle = cell.middle();
    const Point reach = cell_overlap / 2 * (cell.high - cell.low);
    std::array<Range, most_shape_axes> runs{{{0, 1}, {0, 1}, {0, 1}}};
    for (int a = 0; a < box.size(); ++a) {
      runs[a] = {static_cast<Index>(std::ceil((middle[a] - reach[a]) * steps)),
                 static_cast<Index>(std::floor((middle[a] + reach[a]) * steps)) + 1};
      if (!box[a].periodic()) runs[a] = intersect(runs[a], {0, counts[a]});
    }
    const Index nodes = runs[0].size() * runs[1].size() * runs[2].size();
    if (nodes == 0) return;
    ScatterPatch patch(scatter, values, cell, box.size(), degree);
    for (Index n = 0; n < nodes; ++n) {
      Point x{};
      double weight = 1;
      Index place = 0;
      for (Index a = 0, rest = n; a < box.size(); rest /= runs[a++].size()) {
        const Index i = runs[a].begin + rest % runs[a].size();
        x[a] = 1.0 * i / steps;
        weight *= std::pow(1 - std::pow((x[a] - middle[a]) / reach[a], 2), 4);
        place = place * counts[a] + (i + counts[a]) % counts[a];
      }
      sums[place] += weight * patch(x);
      weights[place] += weight;
    }
  };
  comm.interruptible([&] {
    const std::vector<Cell> cells = cut_cells(scatter, box.size());
    const Range mine = comm.share(std::ssize(cells));
    for (const Cell& cell : std::span(cells).subspan(mine.begin, mine.size())) {
      heed_alarm();
      add(cell);
    }
  });
  comm.sum(sums);
  comm.sum(weights);
  std::ranges::transform(sums, weights, sums.begin(), std::divides());
  return Spline::record(grid, std::vector<int>(box.size(), resampled_degree), std::move(sums));
}

/// Those that lie in the box.
std::vector<Index> rows_within(const Domain& box, ConstMatrixView points) {
  std::vector<Index> rows(points.rows);
  std::iota(rows.begin(), rows.end(), 0);
  for (int a = 0; a < box.size(); ++a) {
    std::erase_if(rows, [&](Index i) {
      return !box[a].periodic() && (points(i, a) < box[a].low || points(i, a) > box[a].high);
    });
  }
  return rows;
}

}  // namespace

Resampled resample(const Comm& comm, const Domain& box, ConstMatrixView points,
                   std::span<const double> values) {
  const Scatter scatter(box, points);
  const std::vector<Index> inside = rows_within(box, points);
  const Index trials = std::min(trial_points, std::ssize(inside));
  std::array<double, 2> errors{};
  for (Index n = comm.share(trials).begin; n < comm.share(trials).end; ++n) {
    const Index i = inside[n * std::ssize(inside) / trials];
    const Point x = scatter.place(points, i);
    for (std::size_t k = 0; k < errors.size(); ++k) {
      ScatterPatch others(scatter, values, {x, x}, box.size(), patch_degrees[k], i);
      errors[k] = std::max(errors[k], std::abs(others(x) - values[i]));
    }
  }
  comm.max(errors);
  const std::size_t best = errors[1] < errors[0] ? 1 : 0;

  const Range mine = comm.share(std::ssize(inside));
  Matrix own(mine.size(), box.size());
  for (int a = 0; a < box.size(); ++a) {
    for (Index i = 0; i < own.rows(); ++i) own(i, a) = points(inside[mine.begin + i], a);
  }
  const Operator value = Operator::value(0, box.size());
  const double negligible = negligible_miss * (std::ranges::max(values) - std::ranges::min(values));
  const double most = std::max(most_grid_nodes, most_nodes_per_point * points.rows);
  for (auto steps = static_cast<Index>(std::max(first_density / scatter.spacing(), 16.0));;
       steps *= 2) {
    Record record = blend_on_grid(comm, box, scatter, values, patch_degrees[best], steps);
    const Matrix found = Spline(comm, box, record).evaluate({&value, 1}, own);
    double missed = 0;
    for (Index i = 0; i < own.rows(); ++i)
      missed = std::max(missed, std::abs(found(i, 0) - values[inside[mine.begin + i]]));
    missed = comm.max(missed);
    if (missed <= std::max(missed_share * errors[best], negligible) ||
        std::pow(2 * steps, box.size()) > most)
      return {std::move(record), std::max(missed, errors[best])};
  }
}

std::optional<std::array<Index, 2>> find_gap(const Domain& box, ConstMatrixView points,
                                             ConstMatrixView places) {
  constexpr std::size_t neighbours = 9;
  constexpr double widest_gap = 0.45;  // Of the box, however few the points.
  const Scatter scatter(box, points);
  const auto inside = static_cast<double>(rows_within(box, points).size());
  const double usual = widest_random_gap * std::pow(inside, -1.0 / box.size());
  Neighbours::Found found;
  for (Index i = 0; i < places.rows; ++i) {
    scatter.tree().nearest(scatter.place(places, i), 1, found);
    const double gap = std::sqrt(found.squares[0]);
    const std::uint32_t nearest = found.numbers[0];
    scatter.tree().nearest(scatter.tree().points()[nearest], neighbours, found);
    if (gap > std::min(std::max(usual, 2 * std::sqrt(found.squares.back())), widest_gap))
      return std::array{i, scatter.original(nearest)};
  }
  return std::nullopt;
}

}  // namespace throng
