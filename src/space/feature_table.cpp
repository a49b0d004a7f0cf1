#include <utility>

#include "coordinates.hpp"
#include "throng/base/alarm.hpp"
#include "throng/base/vector_math.hpp"
#include "throng/linalg/blas.hpp"
#include "throng/space/features.hpp"

namespace throng {
namespace {

/// Column n: the derivative of T_n of the given order at x; for order -1, its integral.
Matrix chebyshev(const Axis& axis, std::span<const double> x, int degree, int order) {
  const Index count = std::ssize(x);
  Matrix table(count, degree + 2);
  if (order < 0) {
    for (int n = 0; n <= degree; n += 2) {
      std::ranges::fill(table.column(n), axis.length() / (1 - static_cast<double>(n) * n));
    }
    return table;
  }
  // T_{n+1} = 2 s T_n - T_{n-1}, differentiated r times in x, where s = slope (x - low) - 1.
  const double slope = 2 / axis.length();
  Matrix lower(count, degree + 2);
  for (int r = 0; r <= order; ++r) {
    std::swap(table, lower);
    std::ranges::fill(table.column(0), r == 0 ? 1 : 0);
    for (int n = 0; n <= degree; ++n) {
      const double factor = n == 0 ? 1 : 2;
      const double* before = &table(0, std::max(n - 1, 0));
#pragma omp simd
      for (Index i = 0; i < count; ++i) {
        const double s = slope * (x[i] - axis.low) - 1;
        table(i, n + 1) =
            factor * (s * table(i, n) + r * slope * lower(i, n)) - (factor - 1) * before[i];
      }
    }
  }
  return table;
}

}  // namespace

FeatureTable::FeatureTable(const Features& features, ConstMatrixView points)
    : features_(features), points_(points) {
  find_factors();
}

void FeatureTable::find_factors() {
  const Matrix& waves = features_.waves;
  factors_.resize(waves.rows());
  for (int a = 0; a < waves.columns(); ++a) {
    const Distinct omega(waves.column(a));
    for (Index w = 0; w < waves.rows(); ++w) {
      if (waves(w, a) == 0) continue;
      factors_[w].push_back(static_cast<int>(frequencies_.size()) + omega.places[w]);
    }
    for (const double value : omega.values) frequencies_.emplace_back(a, value);
  }
  if (3 * std::ssize(frequencies_) > 2 * waves.rows()) {
    factors_.clear();
    return;
  }
  // A wave with fewer than two factors is filled up with ones.
  for (std::vector<int>& own : factors_) {
    own.resize(std::max<std::size_t>(own.size(), 2), static_cast<int>(frequencies_.size()));
  }
  frequencies_.emplace_back(0, 0);
}

void FeatureTable::move_to(ConstMatrixView points) {
  points_ = points;
  for (Waves& table : waves_) table.current = false;
  polynomials_.clear();
}

const Matrix& FeatureTable::waves(bool integral) {
  Matrix& table = waves_[integral ? 1 : 0].values;
  if (std::exchange(waves_[integral ? 1 : 0].current, true)) return table;
  const Index n = points_.rows;
  const Index count = features_.waves.rows();
  Matrix offsets(n, points_.columns);
  for (int a = 0; a < points_.columns; ++a) {
    if (integral && features_.domain[a].spatial()) continue;
    for (Index i = 0; i < n; ++i) offsets(i, a) = points_(i, a) - features_.domain[a].low;
  }
  if (table.rows() != n || table.columns() == 0) table = Matrix(n, 2 * count);
  if (!factors_.empty()) {
    multiply_factors(offsets, table);
    return table;
  }
  gemm(Transpose::no, Transpose::yes, 1, offsets, features_.waves, 0,
       table.view().column_block({count, 2 * count}));
  const std::span<double> sines = table.values().subspan(n * count);
  cosines_and_sines(sines, table.values().first(n * count), sines);
  return table;
}

/// exp(i omega . x) is the product of exp(i omega_a x_a), which costs far less than a sine.
void FeatureTable::multiply_factors(ConstMatrixView offsets, MatrixView out) {
  const Index n = out.rows;
  const Index count = std::ssize(frequencies_);
  if (factor_values_.rows() != n) factor_values_ = Matrix(n, 2 * count);
  const MatrixView known = factor_values_;
  for (Index k = 0; k < count; ++k) {
    const auto [a, omega] = frequencies_[k];
    for (Index i = 0; i < n; ++i) known(i, count + k) = omega * offsets(i, a);
  }
  const std::span<double> angles = factor_values_.values().subspan(n * count);
  cosines_and_sines(angles, factor_values_.values().first(n * count), angles);
  for (Index w = 0; w < std::ssize(factors_); ++w) {
    double* cosine = &out(0, w);
    double* sine = &out(0, std::ssize(factors_) + w);
    const double* c = &known(0, factors_[w][0]);
    const double* s = c + n * count;
    for (const int k : std::span(factors_[w]).subspan(1)) {
      const double* next_c = &known(0, k);
      const double* next_s = next_c + n * count;
#pragma omp simd
      for (Index i = 0; i < n; ++i) {
        const double real = c[i] * next_c[i] - s[i] * next_s[i];
        sine[i] = s[i] * next_c[i] + c[i] * next_s[i];
        cosine[i] = real;
      }
      c = cosine;
      s = sine;
    }
  }
}

const Matrix& FeatureTable::polynomials(const MultiIndex& orders) {
  const auto [found, fresh] = polynomials_.try_emplace(orders);
  Matrix& table = found->second;
  if (!fresh) return table;
  table = Matrix(points_.rows, std::ssize(features_.polynomials));
  fill(table, 1);
  for (std::size_t k = 0; k < orders.size(); ++k) {
    const int a = features_.polynomial_axes[k];
    int degree = 0;
    for (const MultiIndex& p : features_.polynomials) degree = std::max(degree, p[k]);
    const Matrix factors = chebyshev(features_.domain[a], points_.column(a), degree, orders[k]);
    for (Index p = 0; p < table.columns(); ++p) {
      const double* factor = &factors(0, features_.polynomials[p][k]);
      double* product = &table(0, p);
#pragma omp simd
      for (Index i = 0; i < points_.rows; ++i) product[i] *= factor[i];
    }
  }
  return table;
}

void FeatureTable::add(const FeatureAction& action, std::span<const double> weights, Range members,
                       MatrixView out) {
  const Matrix& wave = waves(action.integral);
  const Index count = features_.waves.rows();
  for (const FeatureAction::Term& term : action.terms) {
    const Matrix& polynomial = polynomials(term.orders);
    for (Index j = members.begin; j < members.end; ++j) {
      const Features::Member& member = features_.members[j];
      // The real or imaginary part of factor (cos + i sin).
      const std::complex<double> factor = term.factors[member.wave];
      const double of_cosine = member.sine ? factor.imag() : factor.real();
      const double of_sine = member.sine ? factor.real() : -factor.imag();
      const double* c = &wave(0, member.wave);
      const double* s = &wave(0, count + member.wave);
      const double* p = &polynomial(0, member.polynomial);
      double* target = &out(0, j - members.begin);
#pragma omp simd
      for (Index i = 0; i < points_.rows; ++i) {
        target[i] += weights[i] * p[i] * (of_cosine * c[i] + of_sine * s[i]);
      }
    }
  }
}

void FeatureTable::combine(const FeatureAction& action, std::span<const double> coefficients,
                           std::span<double> out) {
  const Index count = features_.waves.rows();
  const Index polynomial_count = std::ssize(features_.polynomials);
  std::ranges::fill(out, 0);
  for (const FeatureAction::Term& term : action.terms) {
    Matrix mixing(polynomial_count, 2 * count);
    for (Index j = 0; j < features_.size(); ++j) {
      const Features::Member& member = features_.members[j];
      const std::complex<double> factor = coefficients[j] * term.factors[member.wave];
      mixing(member.polynomial, member.wave) += member.sine ? factor.imag() : factor.real();
      mixing(member.polynomial, count + member.wave) +=
          member.sine ? factor.real() : -factor.imag();
    }
    // Contract the longer index by BLAS, and the shorter one point by point.
    const bool by_waves = 2 * count >= polynomial_count;
    const Matrix& longer = by_waves ? waves(action.integral) : polynomials(term.orders);
    const Matrix& shorter = by_waves ? polynomials(term.orders) : waves(action.integral);
    Matrix partial(points_.rows, shorter.columns());
    gemm(Transpose::no, by_waves ? Transpose::yes : Transpose::no, 1, longer, mixing, 0, partial);
    for (Index k = 0; k < shorter.columns(); ++k) {
#pragma omp simd
      for (Index i = 0; i < points_.rows; ++i) out[i] += partial(i, k) * shorter(i, k);
    }
  }
}

void FeatureTable::project(const FeatureAction& action, std::span<const double> weights,
                           std::span<double> sums) {
  const Matrix& wave = waves(action.integral);
  for (const FeatureAction::Term& term : action.terms) {
    Matrix weighted = polynomials(term.orders);
    for (Index p = 0; p < weighted.columns(); ++p) {
      for (Index i = 0; i < points_.rows; ++i) weighted(i, p) *= weights[i];
    }
    Matrix products(wave.columns(), weighted.columns());
    gemm(Transpose::yes, Transpose::no, 1, wave, weighted, 0, products);
    for (Index j = 0; j < features_.size(); ++j) {
      const auto [w, p, sine] = features_.members[j];
      const std::complex<double> sum =
          term.factors[w] * std::complex(products(w, p), products(wave.columns() / 2 + w, p));
      sums[j] += sine ? sum.imag() : sum.real();
    }
  }
}

Matrix combine(const Features& features, std::span<const FeatureAction> actions,
               std::span<const double> coefficients, ConstMatrixView points) {
  Matrix result(points.rows, std::ssize(actions));
  FeatureTable table(features);
  for (const Range run : batches(points.rows, FeatureTable::batch)) {
    heed_alarm();
    table.move_to(points.row_block(run));
    for (Index c = 0; c < result.columns(); ++c) {
      table.combine(actions[c], coefficients, result.view().row_block(run).column(c));
    }
  }
  return result;
}

}  // namespace throng
