#include "local_covariance.hpp"

#include <limits>

namespace throng {
namespace {

int highest_order(std::span<const Operator* const> operators, int axis) {
  int order = 0;
  for (const Operator* op : operators) order = std::max(order, op->order(axis));
  return order;
}

bool any_integral(std::span<const Operator* const> operators) {
  return std::ranges::any_of(operators, [](const Operator* op) { return op->filter.integral; });
}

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

/// out += weight times the product of the factors.
void add_product(std::span<const double* const> factors, double weight, std::span<double> scratch,
                 double* out) {
  const std::size_t n = scratch.size();
  if (factors.empty()) {
    for (std::size_t i = 0; i < n; ++i) out[i] += weight;
    return;
  }
  const double* first = factors[0];
  if (factors.size() == 1) {
#pragma omp simd
    for (std::size_t i = 0; i < n; ++i) out[i] += weight * first[i];
    return;
  }
  for (const double* middle : factors.subspan(1, factors.size() - 2)) {
#pragma omp simd
    for (std::size_t i = 0; i < n; ++i) scratch[i] = first[i] * middle[i];
    first = scratch.data();
  }
  const double* last = factors.back();
#pragma omp simd
  for (std::size_t i = 0; i < n; ++i) out[i] += weight * first[i] * last[i];
}

}  // namespace

LocalCovariance::LocalCovariance(const Kernel& kernel, ConstMatrixView targets,
                                 std::span<const Operator* const> target_operators,
                                 std::span<const Operator* const> source_operators)
    : kernel_(kernel), targets_(targets), scratch_(targets.rows), factors_(targets.columns) {
  for (int a = 0; a < kernel.domain().size(); ++a) {
    const Axis& axis = kernel.domain()[a];
    const int at_target = highest_order(target_operators, a);
    const int at_source = highest_order(source_operators, a);
    AxisTable table{std::numeric_limits<double>::quiet_NaN(),
                    Matrix(targets.rows, at_target + at_source + 1)};
    if (axis.spatial() && any_integral(source_operators)) {
      table.target_integrals = Matrix(targets.rows, at_target + 1);
      tabulate_integrals(kernel.axis(a), axis, targets.column(a), table.target_integrals);
    }
    if (axis.spatial() && any_integral(target_operators)) {
      table.source_integrals = Matrix(1, at_source + 1);
    }
    axes_.push_back(std::move(table));
  }
}

void LocalCovariance::move_source(ConstMatrixView sources, Index j) {
  for (int a = 0; a < std::ssize(axes_); ++a) {
    AxisTable& table = axes_[a];
    if (table.source == sources(j, a)) continue;  // As along a line of a grid.
    table.source = sources(j, a);
    for (Index i = 0; i < targets_.rows; ++i) scratch_[i] = targets_(i, a) - table.source;
    kernel_.axis(a).derivatives(scratch_, table.derivatives);
    if (table.source_integrals.rows() > 0) {
      tabulate_integrals(kernel_.axis(a), kernel_.domain()[a], {&table.source, 1},
                         table.source_integrals);
    }
  }
}

void LocalCovariance::add(const Operator& target, const Operator& source, double weight,
                          double* out) {
  for (const MultiIndex& alpha : target.terms) {
    for (const MultiIndex& beta : source.terms) {
      double scalar = weight;
      std::size_t count = 0;
      for (int a = 0; a < std::ssize(axes_); ++a) {
        const AxisTable& table = axes_[a];
        const bool over_target = target.filter.integral && kernel_.domain()[a].spatial();
        const bool over_source = source.filter.integral && kernel_.domain()[a].spatial();
        if (over_target) {
          scalar *=
              over_source ? kernel_.axis(a).double_integral() : table.source_integrals(0, beta[a]);
        } else if (over_source) {
          factors_[count++] = &table.target_integrals(0, alpha[a]);
        } else {
          if (beta[a] % 2 != 0) scalar = -scalar;  // d/dy = -d/dr
          factors_[count++] = &table.derivatives(0, alpha[a] + beta[a]);
        }
      }
      add_product({factors_.data(), count}, scalar, scratch_, out);
    }
  }
}

}  // namespace throng
