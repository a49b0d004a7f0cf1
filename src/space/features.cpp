#include "throng/space/features.hpp"

#include <cmath>
#include <numbers>

#include "throng/base/vector_math.hpp"
#include "throng/linalg/blas.hpp"

namespace throng {
namespace {

using Complex = std::complex<double>;

constexpr int most_degree = 1 << 16;

/// The integral of exp(i omega s) for s from 0 to `length`.
Complex wave_integral(double omega, double length) {
  const double half = omega * length / 2;
  return std::polar(1.0, half) * length * (half == 0 ? 1 : std::sin(half) / half);
}

/// What one term of `op` multiplies wave w by, apart from any smoother.
Complex wave_factor(const Features& features, Index w, const MultiIndex& term, bool integral) {
  Complex factor = 1;
  for (int a = 0; a < features.domain.size(); ++a) {
    if (std::ranges::count(features.polynomial_axes, a) > 0) continue;
    const double omega = features.waves(w, a);
    if (integral && features.domain[a].spatial()) {
      factor *= wave_integral(omega, features.domain[a].length());
    }
    for (int n = 0; n < term[a]; ++n) factor = {-omega * factor.imag(), omega * factor.real()};
  }
  return factor;
}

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

MultiIndex Features::wave_numbers(Index w) const {
  MultiIndex numbers(domain.size());
  for (int a = 0; a < domain.size(); ++a) {
    numbers[a] = std::lround(waves(w, a) * domain[a].length() / (2 * std::numbers::pi));
  }
  return numbers;
}

void Features::save(Record& record) const {
  std::vector<int> degrees;
  std::vector<int> table;
  for (const MultiIndex& p : polynomials) degrees.insert(degrees.end(), p.begin(), p.end());
  for (const Member& m : members) table.insert(table.end(), {m.wave, m.polynomial, m.sine ? 1 : 0});
  record.put("polynomial_axes", polynomial_axes);
  record.put("waves", waves.values());
  record.put("degrees", degrees);
  record.put("members", table);
  record.put("deviations", deviations);
}

Features Features::load(const Domain& domain, const Record& record) {
  Features features{domain, record.integers("polynomial_axes", 0, domain.size() - 1)};
  const Index wave_count = std::ssize(record.reals("waves")) / domain.size();
  features.waves = Matrix(wave_count, domain.size());
  std::ranges::copy(record.reals("waves", wave_count * domain.size()),
                    features.waves.values().begin());

  const Index width = std::ssize(features.polynomial_axes);
  const Index count = width == 0 ? 1 : std::ssize(record.reals("degrees")) / width;
  const std::vector<int> degrees = record.integers("degrees", 0, most_degree, count * width);
  for (Index p = 0; p < count; ++p) {
    features.polynomials.emplace_back(degrees.begin() + p * width,
                                      degrees.begin() + (p + 1) * width);
  }

  features.deviations = record.reals("deviations");
  const Index size = std::ssize(features.deviations);
  const std::vector<int> table =
      record.integers("members", 0, static_cast<int>(std::max(wave_count, count)), 3 * size);
  for (Index j = 0; j < size; ++j) {
    features.members.push_back({table[3 * j], table[3 * j + 1], table[3 * j + 2] != 0});
    if (table[3 * j] >= wave_count || table[3 * j + 1] >= count) {
      record.refuse("members", "is out of range");
    }
  }
  return features;
}

FeatureAction::FeatureAction(const Features& features, const Operator& op)
    : integral(op.filter.integral) {
  for (const MultiIndex& term : op.terms) {
    MultiIndex orders;
    for (const int a : features.polynomial_axes) {
      orders.push_back(integral && features.domain[a].spatial() ? -1 : term[a]);
    }
    // Terms that differ only along wave axes share their polynomials, and so become one.
    auto same = std::ranges::find(terms, orders, &Term::orders);
    if (same == terms.end()) {
      same = terms.insert(same, {orders, std::vector<Complex>(features.waves.rows())});
    }
    for (Index w = 0; w < features.waves.rows(); ++w) {
      const Complex symbol = op.filter.smooths() ? op.filter.symbol(features.wave_numbers(w)) : 1;
      same->factors[w] += symbol * wave_factor(features, w, term, integral);
    }
  }
}

FeatureTable::FeatureTable(const Features& features, ConstMatrixView points)
    : features_(features), points_(points) {}

const Matrix& FeatureTable::waves(bool integral) {
  const auto [found, fresh] = waves_.try_emplace(integral);
  Matrix& table = found->second;
  if (!fresh) return table;
  const Index n = points_.rows;
  const Index count = features_.waves.rows();
  Matrix offsets(n, points_.columns);
  for (int a = 0; a < points_.columns; ++a) {
    if (integral && features_.domain[a].spatial()) continue;
    for (Index i = 0; i < n; ++i) offsets(i, a) = points_(i, a) - features_.domain[a].low;
  }
  table = Matrix(n, 2 * count);
  gemm(Transpose::no, Transpose::yes, 1, offsets, features_.waves, 0,
       table.view().column_block({count, 2 * count}));
  const std::span<double> sines = table.values().subspan(n * count);
  cosines_and_sines(sines, table.values().first(n * count), sines);
  return table;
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
      const Complex factor = term.factors[member.wave];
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
      const Complex factor = coefficients[j] * term.factors[member.wave];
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

Matrix combine(const Features& features, std::span<const FeatureAction> actions,
               std::span<const double> coefficients, ConstMatrixView points) {
  Matrix result(points.rows, std::ssize(actions));
  for (const Range run : batches(points.rows, FeatureTable::batch)) {
    FeatureTable table(features, points.row_block(run));
    for (Index c = 0; c < result.columns(); ++c) {
      table.combine(actions[c], coefficients, result.view().row_block(run).column(c));
    }
  }
  return result;
}

}  // namespace throng
