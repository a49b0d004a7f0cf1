#include "gaussian_start.hpp"

#include <cmath>
#include <numbers>

#include "throng/linalg/complex.hpp"
#include "throng/space/grid_field.hpp"

namespace throng {
namespace {

/// Cubics through four knots hold a parabola exactly.
constexpr int parabola_cells = 3;
constexpr int gaussian_times = 64;
constexpr double least_variance_pivot = 1e-14;

class Gaussian {
 public:
  /// Collective. `grid` has the nodes of `cells` in space, and one time.
  Gaussian(const Solution& lumped, int field, const Grid& grid, const GridField::Layout& cells)
      : mean_(grid.axes.size()), precision_(std::ssize(mean_), std::ssize(mean_)) {
    const Index axes = std::ssize(mean_);
    const Matrix points = grid.points(lumped.comm().share(grid.size()));
    const std::vector<double> density = lumped.values(field, grid);
    Matrix moments(axes + 1, axes + 1);  // Of (x, 1).
    for (Index i = 0; i < points.rows(); ++i) {
      const auto x = [&](Index a) { return a < axes ? points(i, a) : 1; };
      for (Index a = 0; a <= axes; ++a) {
        for (Index b = 0; b <= axes; ++b) moments(a, b) += density[i] * x(a) * x(b);
      }
    }
    lumped.comm().sum(moments.values());
    const double total = moments(axes, axes);
    log_peak_ = std::log(total);
    for (Index a = 0; a < axes; ++a) mean_[a] = moments(a, axes) / total;
    for (int a = 0; a < axes; ++a) {
      const bool spatial = (cells.space & only(a)) != 0;
      const double width = spatial ? cells.axes[a].width(1) : 1;
      for (int b = 0; b < axes && spatial; ++b) {
        if ((cells.space & only(b)) != 0)
          precision_(a, b) = moments(a, b) / total - mean_[a] * mean_[b];
      }
      // No grid shows a crowd that is narrower than its cells.
      precision_(a, a) = std::max(precision_(a, a), spatial ? width * width / 12 : 1);
      log_peak_ += spatial ? std::log(width / std::sqrt(2 * std::numbers::pi)) : 0;
    }
    log_peak_ -= log_determinant(precision_) / 2;
    invert_regularised(precision_, least_variance_pivot);
  }

  [[nodiscard]] double logarithm(std::span<const double> x) const {
    double value = log_peak_;
    for (Index a = 0; a < std::ssize(x); ++a) {
      for (Index b = 0; b < std::ssize(x); ++b)
        value -= (x[a] - mean_[a]) * precision_(a, b) * (x[b] - mean_[b]) / 2;
    }
    return value;
  }

 private:
  /// Of a positive definite matrix, by elimination.
  static double log_determinant(Matrix a) {
    double sum = 0;
    for (Index k = 0; k < a.rows(); ++k) {
      sum += std::log(std::abs(a(k, k)));
      for (Index i = k + 1; i < a.rows(); ++i) {
        for (Index j = k + 1; j < a.rows(); ++j) a(i, j) -= a(i, k) * a(k, j) / a(k, k);
      }
    }
    return sum;
  }

  std::vector<double> mean_;
  Matrix precision_;
  double log_peak_ = 0;
};

std::shared_ptr<const Field> gaussian_logarithm(Solution rough, int f) {
  const auto& own = dynamic_cast<const GridField&>(*rough.fields[f].field);
  const GridField::Layout cells = own.layout();
  rough.fields[f].field = own.read_as({cells.axes.size(), GridField::Reading::lumped});
  const std::optional<int> time = rough.domain.time_axis();
  GridField::Layout layout{.axes = cells.axes, .lead = time.value_or(0), .space = cells.space};
  layout.detached.resize(cells.axes.size());
  Grid nodes;
  Grid knots;  // In the order in which the field stores them.
  for (int a = 0; a < rough.domain.size(); ++a) {
    nodes.axes.push_back(cell_rule(cells.axes[a]).nodes);
    layout.axes[a].cells = a == time ? gaussian_times : parabola_cells;
  }
  const std::vector<int> order = layout.order();
  for (const int a : order) knots.axes.push_back(cell_rule(layout.axes[a]).nodes);
  const Matrix points = knots.points({0, knots.size()});
  std::vector<double> values;
  std::vector<double> x(order.size());
  const Index at_once = time ? layout.row_size() : points.rows();
  for (const Range run : batches(points.rows(), at_once)) {
    if (time) nodes.axes[*time] = {points(run.begin, 0)};
    const Gaussian crowd(rough, f, nodes, cells);
    for (Index i = run.begin; i < run.end; ++i) {
      for (Index n = 0; n < points.columns(); ++n) x[order[n]] = points(i, n);
      values.push_back(crowd.logarithm(x));
    }
  }
  const Range rows{0, rough.comm().root() ? layout.knot_count(layout.lead) : 0};
  return std::make_shared<const GridField>(rough.comm(), layout, rows, values);
}

}  // namespace

Solution with_gaussian_crowds(Solution rough, const Problem& grid_form) {
  for (const Population& crowd : grid_form.populations) {
    rough.fields[crowd.density].field = gaussian_logarithm(rough, crowd.density);
    rough.fields[crowd.density].logarithmic = true;
  }
  return rough;
}

}  // namespace throng
