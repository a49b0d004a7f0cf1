#include "lattice_covariance.hpp"

#include "coordinates.hpp"
#include "smoothed_covariance.hpp"
#include "throng/approx/grid.hpp"

namespace throng {

std::optional<LatticeCovariance> LatticeCovariance::make(const Kernel& kernel, int field,
                                                         const Functionals& a,
                                                         const Functionals& b) {
  constexpr Index fewest = 8;
  if (std::min(a.size(), b.size()) < fewest || !(smooths(a, field) || smooths(b, field))) return {};
  std::vector<Circle> circles;
  Index differences = 1;
  for (int axis = 0; axis < kernel.domain().size(); ++axis) {
    if (!kernel.domain()[axis].spatial()) continue;
    std::vector<double> both(a.points.column(axis).begin(), a.points.column(axis).end());
    both.insert(both.end(), b.points.column(axis).begin(), b.points.column(axis).end());
    Distinct x(both);
    differences *= std::ssize(x.values);
    if (differences > a.size() + b.size() || !equally_spaced(kernel.domain()[axis], x.values)) {
      return {};
    }
    circles.push_back({axis, static_cast<int>(x.values.size()), std::move(x.places)});
  }
  return LatticeCovariance(kernel, field, a, b, std::move(circles));
}

LatticeCovariance::LatticeCovariance(const Kernel& kernel, int field, const Functionals& a,
                                     const Functionals& b, std::vector<Circle> circles)
    : kernel_(kernel), a_(a), b_(b), circles_(std::move(circles)) {
  Grid grid;
  for (const Axis& axis : kernel.domain().axes) grid.axes.push_back({axis.low});
  for (const Circle& circle : circles_) {
    const Axis& axis = kernel.domain()[circle.axis];
    for (int j = 1; j < circle.count; ++j) {
      grid.axes[circle.axis].push_back(axis.low + axis.length() * j / circle.count);
    }
  }
  const Features& series = kernel.series();
  const std::vector<SeriesTerm> targets = series_terms(kernel, field, a, smooths(b, field));
  const Matrix origin = grid.points({0, 1});
  FeatureTable table(series, origin);
  struct Recipe {
    const FeatureAction* action;
    Matrix coefficients;
  };
  std::vector<Recipe> recipes;
  for (const SeriesTerm& source : series_terms(kernel, field, b, smooths(a, field))) {
    Matrix coefficients(1, series.size());
    table.add(source.action, std::vector{1.0}, {0, series.size()}, coefficients);
    for (Index j = 0; j < series.size(); ++j) {
      coefficients(0, j) *= series.deviations[j] * series.deviations[j];
    }
    for (const SeriesTerm& target : targets) {
      if (!target.smooths && !source.smooths) continue;
      recipes.push_back({&target.action, coefficients});
      couplings_.push_back({target.entry,
                            source.entry,
                            {target.time_order, source.time_order},
                            std::vector<double>(grid.size())});
    }
  }
  for (const Range run : batches(grid.size(), FeatureTable::batch)) {
    const Matrix points = grid.points(run);
    table.move_to(points);
    for (std::size_t n = 0; n < recipes.size(); ++n) {
      table.combine(*recipes[n].action, recipes[n].coefficients.values(),
                    std::span(couplings_[n].values).subspan(run.begin, run.size()));
    }
  }
}

void LatticeCovariance::add(double scale, Range down, Range across, MatrixView out) const {
  const Functionals a = a_.at(down);
  const Functionals b = b_.at(across);
  std::map<std::pair<int, int>, Matrix> in_time;
  for (const Coupling& coupling : couplings_) {
    if (!kernel_.domain().time_axis() || in_time.contains(coupling.time_orders)) continue;
    const auto [a_order, b_order] = coupling.time_orders;
    in_time[coupling.time_orders] = time_factor(kernel_, a.points, a_order, b.points, b_order);
  }
  const std::vector<double> ones(a.size(), 1);
  std::vector<int> difference(a.size());
  for (Index j = 0; j < b.size(); ++j) {
    std::ranges::fill(difference, 0);
    for (const Circle& circle : circles_) {
      const int* places = &circle.places[down.begin];
      const int from = circle.places[a_.size() + across.begin + j];
      const int count = circle.count;
#pragma omp simd
      for (Index i = 0; i < a.size(); ++i) {
        difference[i] = difference[i] * count + places[i] - from + (places[i] < from ? count : 0);
      }
    }
    for (const Coupling& coupling : couplings_) {
      const double factor = scale * b.weights(j, coupling.b_entry);
      const double* weight = &a.weights(0, coupling.a_entry);
      const double* time = in_time.empty() ? ones.data() : &in_time[coupling.time_orders](0, j);
      double* target = &out(a.entries[coupling.a_entry].row * a.size(),
                            b.entries[coupling.b_entry].row * b.size() + j);
#pragma omp simd
      for (Index i = 0; i < a.size(); ++i) {
        target[i] += factor * weight[i] * time[i] * coupling.values[difference[i]];
      }
    }
  }
}

}  // namespace throng
