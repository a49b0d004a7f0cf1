#include "throng/space/features.hpp"

#include <cmath>
#include <numbers>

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

}  // namespace throng
