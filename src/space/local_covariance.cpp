#include "local_covariance.hpp"

#include <array>
#include <limits>

#include "coordinates.hpp"

namespace throng {
namespace {

/// Column n: the n-th derivative of I(x), the integral of k(x - y) in y, where
/// I'(x) = k(x - low) - k(x - high).
void tabulate_integrals(const AxisKernel& kernel, const Axis& axis, std::span<const double> x,
                        MatrixView out) {
  fill(out, 0);
  for (Index i = 0; i < out.rows; ++i) out(i, 0) = kernel.integral(x[i]);
  if (axis.periodic() || out.columns == 1) return;
  std::vector<double> r(x.size());
  Matrix at_end(out.rows, out.columns - 1);
  for (const double sign : {1.0, -1.0}) {
    for (Index i = 0; i < out.rows; ++i) r[i] = x[i] - (sign > 0 ? axis.low : axis.high);
    kernel.derivatives(r, at_end);
    for (Index n = 1; n < out.columns; ++n) {
      for (Index i = 0; i < out.rows; ++i) out(i, n) += sign * at_end(i, n - 1);
    }
  }
}

}  // namespace

LocalCovariance::LocalCovariance(const Kernel& kernel, ConstMatrixView targets,
                                 const Functionals& sources,
                                 std::span<const std::vector<Pair>> sums)
    : kernel_(kernel), targets_(targets), sources_(sources), axes_(kernel.domain().size()) {
  for (int a = 0; a < kernel.domain().size(); ++a) {
    const bool spatial = kernel.domain()[a].spatial();
    Index derivatives = 0;
    Index target_integrals = 0;
    Index source_integrals = 0;
    for (const std::vector<Pair>& sum : sums) {
      for (const Pair& pair : sum) {
        const bool over_target = spatial && pair.target->filter.integral;
        const bool over_source = spatial && pair.source->filter.integral;
        if (over_target && over_source) continue;
        Index& count = over_target   ? source_integrals
                       : over_source ? target_integrals
                                     : derivatives;
        count = std::max<Index>(count, pair.target->order(a) + pair.source->order(a) + 1);
      }
    }
    axes_[a].derivatives = Matrix(batch, derivatives);
    axes_[a].target_integrals = Matrix(batch, target_integrals);
    axes_[a].source_integrals = Matrix(1, source_integrals);
    tabulate(a);
  }
  for (const std::vector<Pair>& sum : sums) {
    std::vector<Product>& products = sums_.emplace_back();
    for (const Pair& pair : sum) {
      for (const MultiIndex& alpha : pair.target->terms) {
        for (const MultiIndex& beta : pair.source->terms) {
          products.push_back(product(pair, alpha, beta));
        }
      }
    }
  }
}

void LocalCovariance::tabulate(int a) {
  constexpr Index largest = 1 << 16;
  constexpr Index least_uses = 8;
  AxisTable& table = axes_[a];
  if (table.derivatives.columns() == 0 || std::min(targets_.rows, sources_.size()) < 32) return;
  Distinct x(targets_.column(a));
  Distinct y(sources_.points.column(a));
  const Index count = std::ssize(x.values) * std::ssize(y.values);
  if (count > largest || least_uses * count > targets_.rows * sources_.size()) return;
  std::vector<double> r;
  for (const double from : y.values) {
    for (const double to : x.values) r.push_back(to - from);
  }
  table.known = Matrix(count, table.derivatives.columns());
  kernel_.axis(a).derivatives(r, table.known);
  table.target_rows = std::move(x.places);
  table.source_rows = std::move(y.places);
  for (int& row : table.source_rows) row *= static_cast<int>(x.values.size());
}

LocalCovariance::Product LocalCovariance::product(const Pair& pair, const MultiIndex& alpha,
                                                  const MultiIndex& beta) {
  Product result{pair.weight, 1};
  for (int a = 0; a < std::ssize(axes_); ++a) {
    const AxisTable& table = axes_[a];
    const bool over_target = pair.target->filter.integral && kernel_.domain()[a].spatial();
    const bool over_source = pair.source->filter.integral && kernel_.domain()[a].spatial();
    if (over_target && over_source) {
      result.constant *= kernel_.axis(a).double_integral();
    } else if (over_target) {
      result.numbers.push_back(&table.source_integrals(0, beta[a]));
    } else if (over_source) {
      result.columns.push_back(&table.target_integrals(0, alpha[a]));
    } else {
      if (beta[a] % 2 != 0) result.constant = -result.constant;  // d/dy = -d/dr
      result.columns.push_back(&table.derivatives(0, alpha[a] + beta[a]));
    }
  }
  static const std::vector<double> ones(batch, 1);
  while (result.columns.size() < 2) result.columns.push_back(ones.data());
  return result;
}

void LocalCovariance::move_targets(Range run) {
  run_ = run;
  for (int a = 0; a < std::ssize(axes_); ++a) {
    AxisTable& table = axes_[a];
    table.source = std::numeric_limits<double>::quiet_NaN();
    if (table.known.rows() == 0 && table.derivatives.columns() > 0) {
      table.prepared = kernel_.axis(a).prepare(targets_.row_block(run).column(a));
    }
    if (table.target_integrals.columns() == 0) continue;
    tabulate_integrals(kernel_.axis(a), kernel_.domain()[a], targets_.row_block(run).column(a),
                       table.target_integrals.view().row_block({0, run.size()}));
  }
}

void LocalCovariance::move_source(Index j) {
  source_ = j;
  for (int a = 0; a < std::ssize(axes_); ++a) {
    AxisTable& table = axes_[a];
    if (table.source == sources_.points(j, a)) continue;  // As along a line of a grid.
    table.source = sources_.points(j, a);
    const MatrixView out = table.derivatives.view().row_block({0, run_.size()});
    if (table.known.rows() > 0) {
      const int* rows = &table.target_rows[run_.begin];
      for (Index n = 0; n < out.columns; ++n) {
        const double* from = &table.known(table.source_rows[j], n);
        double* to = &out(0, n);
#pragma omp simd
        for (Index i = 0; i < out.rows; ++i) to[i] = from[rows[i]];
      }
    } else if (out.columns > 0) {
      kernel_.axis(a).derivatives_from(table.source, table.prepared, out);
    }
    if (table.source_integrals.columns() > 0) {
      tabulate_integrals(kernel_.axis(a), kernel_.domain()[a], {&table.source, 1},
                         table.source_integrals);
    }
  }
}

void LocalCovariance::evaluate(std::size_t s, double scale, double* out) {
  const std::vector<Product>& products = sums_[s];
  scratch_.resize(products.size());
  for (std::size_t n = 0; n < products.size(); ++n) {
    scratch_[n] = scale * products[n].constant * sources_.weights(source_, products[n].weight);
    for (const double* number : products[n].numbers) scratch_[n] *= *number;
  }
  for (Index first = 0; first < run_.size(); first += chunk) {
    std::array<double, chunk> sum{};
    for (std::size_t n = 0; n < products.size(); ++n) {
      const double weight = scratch_[n];
      if (weight == 0) continue;
      const std::vector<const double*>& columns = products[n].columns;
      const double* left = columns[0] + first;
      const double* right = columns[1] + first;
      std::array<double, chunk> rest;  // NOLINT(*-member-init)
      for (std::size_t c = 2; c < columns.size(); ++c, right = rest.data()) {
        const double* next = columns[c] + first;
#pragma omp simd
        for (Index i = 0; i < chunk; ++i) rest[i] = right[i] * next[i];
      }
#pragma omp simd
      for (Index i = 0; i < chunk; ++i) sum[i] += weight * left[i] * right[i];
    }
#pragma omp simd
    for (Index i = 0; i < chunk; ++i) out[first + i] = sum[i];
  }
}

}  // namespace throng
