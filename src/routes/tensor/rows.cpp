#include "rows.hpp"

#include <cmath>
#include <limits>

#include "end_data.hpp"
#include "throng/scheme/evaluation.hpp"

namespace throng::tensor {
namespace {

/// The sums of w f and of w f^2.
std::pair<double, double> moments(std::span<const double> f, const double* w) {
  double sum = 0;
  double squares = 0;
#pragma omp simd reduction(+ : sum, squares)
  for (std::size_t i = 0; i < f.size(); ++i) {
    sum += w[i] * f[i];
    squares += w[i] * f[i] * f[i];
  }
  return {sum, squares};
}

Index node_of(const SpectralGrid& grid, const Group& group) {
  const End face = group.face.value();
  return face.high ? grid.basis(face.axis).count - 1 - group.depth : group.depth;
}

}  // namespace

std::vector<double> mean_weights(const SpectralGrid& grid, const Extent& box, Range run,
                                 const Domain& region) {
  std::vector<double> product{1};
  for (Index p = run.begin; p < run.end; ++p) {
    const int a = grid.axes()[p];
    const Axis& axis = region[a];
    const Basis& basis = grid.basis(a);
    std::vector<double> own(basis.count, axis.periodic() ? 1.0 / basis.count : 1);
    if (!axis.periodic() && !axis.flat()) {
      own = basis.slabs.weights(axis.low, axis.high);
      for (double& w : own) w /= axis.length();
    }
    std::vector<double> next;
    next.reserve(product.size() * box[p].size());
    for (const double w : product) {
      for (Index j = box[p].begin; j < box[p].end; ++j) next.push_back(w * own[j]);
    }
    product = std::move(next);
  }
  return product;
}

Patch::Patch(const SpectralGrid& grid, const Extent& whole, const Group& group) : box(whole) {
  if (group.face) {
    const int p = grid.place(group.face->axis);
    const Index node = node_of(grid, group);
    box[p] = intersect(box[p], {node, node + 1});
    const auto [outer, inner] = Fibres(whole, p);
    for (Index o = 0; o < outer && !box[p].empty(); ++o) {
      for (Index i = 0; i < inner; ++i)
        positions.push_back((o * whole[p].size() + node - whole[p].begin) * inner + i);
    }
  }
  times = grid.times(box);
  slice = times.empty() ? 0 : volume(box) / times.size();
}

/// What linearize() adds up: for each coefficient its sum at each time and its sum of squares, and
/// then the squares of each residual.
struct Rows::Tally {
  Index times;
  Index count;
  std::vector<double> sums;

  double& mean(Index c, Index time) { return sums[c * (times + 1) + time]; }
  double& squares(Index c) { return mean(c, times); }
  double& residual(Index row) { return mean(count, row); }
};

Rows::Rows(const SpectralGrid& grid, const Problem& problem, const Group& group,
           Operators& operators)
    : grid_(grid),
      group_(group),
      times_{0, grid.times()},
      points_(grid, grid.fft().points(), group),
      waves_(grid, grid.spectral_box(), group) {
  const Domain& domain = grid.domain();
  const bool at_end = group.face && !domain[group.face->axis].spatial();
  if (at_end) times_ = {node_of(grid, group), node_of(grid, group) + 1};
  for (const Operator& op : group.system.operators()) columns_.push_back(operators.add(op, group));
  const auto count = static_cast<int>(columns_.size());
  for (const auto [row, column] : group.system.entries()) {
    const int constant = static_cast<int>(problem.fields.size()) + column - count;
    coefficients_.push_back(
        {row, column < count ? columns_[column]
                             : operators.add(Operator::value(constant, domain.size()), group)});
  }
  for (Coefficient& c : coefficients_) c.mean.resize(grid.times());
  const Range space{grid.walls().begin, domain.size()};
  weights_ = mean_weights(grid, points_.box, space, group.face ? domain.at(*group.face) : domain);
  const bool windowed = problem.margin > 0 && (at_end || !group.face);
  window_weights_ =
      windowed ? mean_weights(grid, points_.box, space, problem.window->box()) : weights_;
  table_ = tabulate(grid.comm(), group.system, coordinates());
  if (at_end && problem.layer_at(group.face->high).kinked)
    project_end_data(grid, problem, *group.face, group.system, points_.box, table_);
  values_ = Matrix(points_.size(), count);
  residual_ = Matrix(points_.size(), size());
}

Matrix Rows::coordinates() const {
  Matrix points = grid_.points(points_.box);
  if (group_.face)
    std::ranges::fill(points.column(group_.face->axis), grid_.domain().coordinate(*group_.face));
  return points;
}

void Rows::excuse(std::span<const Index> points) {
  const auto middle = excused_.insert(excused_.end(), points.begin(), points.end());
  std::inplace_merge(excused_.begin(), middle, excused_.end());
}

void Rows::evaluate(std::span<const double> constants, std::span<const double> parameters) {
  constants_.assign(constants.begin(), constants.end());
  parameters_.assign(parameters.begin(), parameters.end());
  group_.system.evaluate(data(), residual_);
  std::ranges::transform(residual_.values(), held_.values(), residual_.values().begin(),
                         std::minus());
}

/// Writes out the first `count` values of a coefficient that has not varied so far.
void Rows::spread(Coefficient& c, Index count) const {
  c.varies = true;
  c.values.resize(points_.size());
  for (Index first = 0, t = points_.times.begin; first < count; first += points_.slice, ++t)
    std::fill_n(&c.values[first], std::min(points_.slice, count - first), c.mean[t]);
}

/// Until average(), `mean` holds the value at this rank's first point of each time.
void Rows::keep(Coefficient& c, Index time, Range run, std::span<const double> values) const {
  if (run.begin % points_.slice == 0) c.mean[time] = values[0];
  if (!c.varies) {
    if (values[0] == c.mean[time] && std::equal(values.begin() + 1, values.end(), values.begin()))
      return;
    spread(c, run.begin);
  }
  std::ranges::copy(values, &c.values[run.begin]);
}

void Rows::linearize() {
  const Index count = std::ssize(coefficients_);
  // On a small grid, a large scratch would cost more in page faults than its use saves.
  const Index batch = std::clamp<Index>(points_.size() / 4, 1, System::batch);
  Matrix scratch(batch, count + size());
  Tally tally{grid_.times(), count, std::vector<double>(count * (grid_.times() + 1) + size())};
  for (Coefficient& c : coefficients_) {
    c.varies = false;
    c.mean.assign(grid_.times(), 0);
  }
  auto excused = excused_.begin();
  for (const Range points : batches(points_.size(), batch)) {
    const MatrixView both = scratch.view().row_block({0, points.size()});
    group_.system.linearize(data().at(points), both.column_block({count, both.columns}),
                            both.column_block({0, count}));
    for (; excused != excused_.end() && *excused < points.end; ++excused) {
      for (Index c = 0; c < both.columns; ++c) {
        if (double& value = both(*excused - points.begin, c); !std::isfinite(value)) value = 0;
      }
    }
    for (Index slice = points.begin / points_.slice; slice * points_.slice < points.end; ++slice) {
      const Range run = intersect(points, {slice * points_.slice, (slice + 1) * points_.slice});
      const Index time = points_.times.begin + slice;
      for (Index c = 0; c < both.columns; ++c) {
        const std::span<const double> values =
            both.column(c).subspan(run.begin - points.begin, run.size());
        const auto [sum, squares] = moments(values, &weights_[run.begin % points_.slice]);
        (c < count ? tally.squares(c) : tally.residual(c - count)) += squares;
        if (c >= count) continue;
        tally.mean(c, time) += sum;
        keep(coefficients_[c], time, run, values);
      }
    }
  }
  average(tally);
}

void Rows::average(Tally& tally) {
  const Index n = grid_.times();
  // A coefficient is the same everywhere if no rank saw it vary and their first values agree.
  std::vector<double> bounds(tally.count * (2 * n + 1), std::numeric_limits<double>::lowest());
  for (Index e = 0; e < tally.count; ++e) {
    double* own = &bounds[e * (2 * n + 1)];
    for (Index t = points_.times.begin; t < points_.times.end; ++t)
      own[n + t] = -(own[t] = coefficients_[e].mean[t]);
    own[2 * n] = coefficients_[e].varies ? 1 : 0;
  }
  grid_.comm().max(bounds);
  grid_.comm().sum(tally.sums);
  const auto root_mean = [&](double squares) {
    return std::sqrt(squares / static_cast<double>(times_.size()));
  };
  for (Index e = 0; e < tally.count; ++e) {
    Coefficient& c = coefficients_[e];
    const double* all = &bounds[e * (2 * n + 1)];
    bool varies = all[2 * n] > 0;
    for (Index t = times_.begin; t < times_.end; ++t) varies = varies || all[t] != -all[n + t];
    if (varies && !c.varies) spread(c, points_.size());
    for (Index t = times_.begin; t < times_.end; ++t)
      c.mean[t] = varies ? tally.mean(e, t) : all[t];
    c.rms = root_mean(tally.squares(e));
  }
  residual_sizes_.clear();
  for (int row = 0; row < size(); ++row) residual_sizes_.push_back(root_mean(tally.residual(row)));
}

std::string Rows::blame() const {
  const Matrix points = coordinates();
  std::string text;
  Index first = 0;
  for (std::size_t e = 0; e <= excused_.size() && text.empty(); ++e) {
    const Index last = e < excused_.size() ? excused_[e] : points_.size();
    if (first < last) {
      text = find_not_finite(group_.system, data().at({first, last}), group_.names,
                             [&](Index i) { return grid_.domain().text(points, first + i); });
    }
    first = last + 1;
  }
  return text;
}

}  // namespace throng::tensor
