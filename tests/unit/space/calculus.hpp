/// Operators applied by finite differences, quadrature and shifts: the truth for kernels and
/// features, which both are sums of products of functions of one axis.
#pragma once

#include <array>
#include <cmath>
#include <functional>
#include <numbers>

#include "throng/approx/domain.hpp"
#include "throng/base/random.hpp"
#include "throng/expr/operator.hpp"

namespace throng::numeric {

inline const Axis time_axis{"t", AxisKind::time, -0.5, 1};
inline const Axis circle{"x", AxisKind::periodic, -1, 2};
inline const Axis long_circle{"y", AxisKind::periodic, 0, 5};
inline const Axis interval{"z", AxisKind::interval, 1, 3};

template <class T>
using Curve = std::function<T(double)>;

/// By central differences of order 6.
template <class T>
T derivative(const Curve<T>& f, int order, double x, double h = 0.02) {
  if (order == 0) return f(x);
  const auto gap = [&](int n) {
    return derivative(f, order - 1, x + n * h, h) - derivative(f, order - 1, x - n * h, h);
  };
  return (45.0 * gap(1) - 9.0 * gap(2) + gap(3)) / (60 * h);
}

/// By Gauss's rule of three points on each panel.
template <class T>
T integral(const Curve<T>& f, double low, double high, int panels = 40) {
  const double h = (high - low) / panels;
  const double offset = std::sqrt(0.15) * h;
  T sum = 0;
  for (int p = 0; p < panels; ++p) {
    const double x = low + (p + 0.5) * h;
    sum += h / 18 * (5.0 * f(x - offset) + 8.0 * f(x) + 5.0 * f(x + offset));
  }
  return sum;
}

/// f(x) -> f(x + L / 10) along every axis of space. It is not even, so it shows a wrong sign.
class Translation : public Multiplier {
 public:
  static constexpr double part = 0.1;

  explicit Translation(Domain domain) : domain_(std::move(domain)) {}
  [[nodiscard]] std::complex<double> symbol(std::span<const int> wave) const override {
    int sum = 0;
    for (int a = 0; a < domain_.size(); ++a) sum += domain_[a].spatial() ? wave[a] : 0;
    return std::polar(1.0, 2 * std::numbers::pi * part * sum);
  }
  [[nodiscard]] std::string text(const std::string& argument) const override { return argument; }

 private:
  Domain domain_;
};

/// What one term of an operator does along one axis. Its smoother, if any, is a Translation.
template <class T>
T along(const Axis& axis, const Filter& filter, int order, const Curve<T>& f, double x) {
  if (axis.spatial() && filter.integral) return integral(f, axis.low, axis.high);
  const bool moved = axis.spatial() && filter.smooths();
  return derivative(f, order, moved ? x + Translation::part * axis.length() : x);
}

/// The value, each slope, the Laplacian, the integral and its rate; and on periodic space a
/// smoother of the value and of the first slope.
inline std::vector<Operator> some_operators(const Domain& domain, int field = 0) {
  const MultiIndex zero(domain.size());
  const auto along_axis = [&](int a, int order) {
    MultiIndex term = zero;
    term[a] = order;
    return term;
  };
  std::vector<Operator> operators{{field, {zero}}, {field, {zero}, {{}, true}}};
  Operator laplacian{field};
  for (int a = 0; a < domain.size(); ++a) {
    operators.push_back({field, {along_axis(a, 1)}});
    if (domain[a].spatial()) {
      laplacian.terms.push_back(along_axis(a, 2));
    } else {
      operators.push_back({field, {along_axis(a, 1)}, {{}, true}});
    }
  }
  operators.push_back(laplacian);
  if (domain.periodic_space()) {
    const Filter smoother{{std::make_shared<Translation>(domain)}};
    operators.push_back({field, {zero}, smoother});
    operators.push_back({field, {along_axis(0, 1)}, smoother});
  }
  return operators;
}

inline Matrix normal_matrix(Index rows, Index columns, int seed) {
  Matrix a(rows, columns);
  for (Index n = 0; n < rows * columns; ++n) a.values()[n] = random_normal(seed, n);
  return a;
}

inline Matrix scattered_points(const Domain& domain, Index count, int seed) {
  Matrix points(count, domain.size());
  for (int a = 0; a < domain.size(); ++a) {
    for (Index i = 0; i < count; ++i) {
      points(i, a) = domain[a].low + domain[a].length() * random_uniform(seed, a * count + i);
    }
  }
  return points;
}

}  // namespace throng::numeric
