#include "expansion.hpp"

#include "throng/expr/system.hpp"
#include "throng/linalg/blas.hpp"
#include "throng/space/series.hpp"

namespace throng {
namespace {

constexpr Index spread_count = 512;
/// The points at which all modes are tabulated at once.
constexpr Index expansion_batch = 512;

int highest(const Modes& modes, std::size_t axis) {
  int number = 0;
  for (const MultiIndex& mode : modes) number = std::max(number, mode[axis]);
  return number;
}

}  // namespace

Expansion::Expansion(const Comm& comm, const Problem& problem, const Inference::Function& function)
    : name_(function.name), domain_axes_(problem.domain.size()) {
  for (int a = 0; a < domain_axes_; ++a) {
    if ((function.axes & only(a)) == 0) continue;
    places_.push_back(a);
    box_.axes.push_back(axes_.emplace_back(problem.domain[a]).axis());
  }
  const Matrix points =
      comm.gather(problem.window->scatter(comm.part(), {}, Layout::sobol, 0, spread_count).points);
  spread_ = Matrix(points.rows(), box_.size());
  for (int a = 0; a < box_.size(); ++a)
    std::ranges::copy(points.column(places_[a]), spread_.column(a).begin());
}

Modes Expansion::modes(std::span<const double> lengthscales, double cut, std::size_t most) const {
  std::vector<std::pair<MultiIndex, double>> found{{{}, 1}};
  for (std::size_t a = 0; a < axes_.size(); ++a) {
    const std::vector<double> envelope = axes_[a].envelope(lengthscales[a]);
    for (const auto& [head, variance] : std::exchange(found, {})) {
      for (int j = 0; j < std::ssize(envelope) && found.size() <= most; ++j) {
        if (variance * envelope[j] < cut) break;
        found.emplace_back(head, variance * envelope[j]).first.push_back(j);
      }
    }
  }
  Modes all;
  for (auto& one : found) all.push_back(std::move(one.first));
  return all;
}

Matrix Expansion::root(const Modes& modes, std::span<const double> lengthscales) const {
  Matrix result(std::ssize(modes), std::ssize(modes));
  fill(result, 1);
  for (std::size_t a = 0; a < axes_.size(); ++a) {
    const Matrix& own = axes_[a].root(lengthscales[a]);
    for (Index j = 0; j < result.columns(); ++j) {
      for (Index i = 0; i < result.rows(); ++i) {
        const bool within = modes[j][a] <= modes[i][a] && modes[i][a] < own.rows();
        result(i, j) *= within ? own(modes[i][a], modes[j][a]) : 0;
      }
    }
  }
  return result;
}

Expr Expansion::function(const MultiIndex& mode) const {
  Expr product = 1;
  for (std::size_t a = 0; a < axes_.size(); ++a)
    product *= axes_[a].function(mode[a], Expr::coordinate(places_[a]));
  return product;
}

Matrix Expansion::values(const Modes& modes, ConstMatrixView points) const {
  Matrix result(points.rows, std::ssize(modes));
  fill(result, 1);
  for (int a = 0; a < box_.size(); ++a) {
    const Matrix own = axes_[a].values(points.column(a), highest(modes, a) + 1);
    for (Index k = 0; k < result.columns(); ++k) {
      for (Index i = 0; i < points.rows; ++i) result(i, k) *= own(i, modes[k][a]);
    }
  }
  return result;
}

Coefficients Expansion::project(const Expr& known, const Modes& modes) const {
  Grid grid;
  for (std::size_t a = 0; a < axes_.size(); ++a)
    grid.axes.push_back(axes_[a].orthogonal_nodes(2 * highest(modes, a) + 2));
  std::vector<std::array<double, 2>> sums(modes.size());
  double largest = 0;
  for (const Range run : batches(grid.size(), expansion_batch)) {
    const Matrix own = grid.points(run);
    Matrix points(run.size(), domain_axes_);
    for (int a = 0; a < box_.size(); ++a)
      std::ranges::copy(own.column(a), points.column(places_[a]).begin());
    std::vector<double> f = evaluate(known, points);
    for (double& value : f) {
      if (!std::isfinite(value)) value = 0;  // It may have none outside a shape.
      largest = std::max(largest, std::abs(value));
    }
    const Matrix table = values(modes, own);
    for (Index k = 0; k < table.columns(); ++k) {
      sums[k][0] += dot(table.column(k), f);
      sums[k][1] += dot(table.column(k), table.column(k));
    }
  }
  Coefficients coefficients;
  for (std::size_t k = 0; k < modes.size(); ++k) {
    const double value = sums[k][0] / sums[k][1];
    if (std::abs(value) > 1e-14 * largest) coefficients[modes[k]] = value;
  }
  return coefficients;
}

std::vector<int> Expansion::node_counts(const Modes& modes, int factors) const {
  std::vector<int> counts;
  for (std::size_t a = 0; a < axes_.size(); ++a)
    counts.push_back(axes_[a].node_count(highest(modes, a), factors));
  return counts;
}

StoredField Expansion::series(std::span<const int> counts, std::span<const double> samples) const {
  return {box_, {}, {interpolate_series(Comm(MPI_COMM_SELF), box_, counts, samples)->save()}};
}

StoredField Expansion::sum(const Coefficients& coefficients) const {
  Modes modes;
  Matrix factors(std::ssize(coefficients), 1);
  for (const auto& [mode, value] : coefficients) {
    factors(std::ssize(modes), 0) = value;
    modes.push_back(mode);
  }
  const std::vector<int> counts = node_counts(modes, 1);
  const Grid grid = series_grid(box_, counts);
  Matrix samples(grid.size(), 1);
  for (const Range run : batches(grid.size(), expansion_batch)) {
    gemm(Transpose::no, Transpose::no, 1, values(modes, grid.points(run)), factors, 0,
         samples.view().row_block(run));
  }
  return series(counts, samples.values());
}

StoredField Expansion::variance(const Comm& comm, const Modes& modes, ConstMatrixView root) const {
  const std::vector<int> counts = node_counts(modes, 2);
  const Grid grid = series_grid(box_, counts);
  const Range mine = comm.share(grid.size());
  std::vector<double> samples(mine.size());
  for (const Range run : batches(mine.size(), expansion_batch)) {
    Matrix parts(root.columns, run.size());
    gemm(Transpose::yes, Transpose::yes, 1, root,
         values(modes, grid.points({mine.begin + run.begin, mine.begin + run.end})), 0, parts);
    for (Index i = 0; i < run.size(); ++i)
      samples[run.begin + i] = dot(parts.column(i), parts.column(i));
  }
  return series(counts, comm.gather(samples));
}

}  // namespace throng
