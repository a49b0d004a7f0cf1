#include "known_series.hpp"

#include <fmt/format.h>

#include <bit>
#include <cmath>
#include <map>
#include <numbers>
#include <utility>

#include "quadrature.hpp"
#include "sparse_sum.hpp"
#include "spectrum.hpp"
#include "throng/expr/calculus.hpp"

namespace throng {
namespace {

using std::numbers::pi;

/// For each wave in space, its Chebyshev coefficients in time.
using Terms = std::map<std::vector<int>, std::vector<Complex>>;

/// Which derivative of which function a series is.
struct Name {
  std::string label;
  std::string identity;
  std::map<std::string, int> orders;
};

SparseSum flatten(const Domain& domain, const Terms& terms) {
  const auto time = domain.time_axis();
  std::vector<int> modes;
  std::vector<Complex> coefficients;
  for (const auto& [wave, c] : terms) {
    for (std::size_t n = 0; n < c.size(); ++n) {
      modes.insert(modes.end(), wave.begin(), wave.end());
      if (time) modes[modes.size() - wave.size() + *time] = static_cast<int>(n);
      coefficients.push_back(c[n]);
    }
  }
  return {domain, modes, coefficients};
}

class KnownSeries : public KnownFunction {
 public:
  KnownSeries(Domain domain, Terms terms, Name name)
      : domain_(std::move(domain)),
        terms_(std::move(terms)),
        name_(std::move(name)),
        sum_(flatten(domain_, terms_)) {
    for (const auto& [wave, c] : terms_) cost_ += std::ssize(c) + 2 * domain_.size();
  }

  /// A series that varies along no axis is a number.
  static Expr make(const Domain& domain, Terms terms, Name name) {
    const auto series =
        std::make_shared<const KnownSeries>(domain, std::move(terms), std::move(name));
    if (series->axes() != 0) return Expr::known(series);
    return series->terms_.empty() ? 0 : series->terms_.begin()->second[0].real();
  }

  void evaluate(ConstMatrixView points, std::span<double> values) const override {
    sum_.evaluate(points, values);
  }

  [[nodiscard]] Expr derivative(int axis) const override {
    const Axis& along = domain_[axis];
    Terms result;
    for (const auto& [wave, c] : terms_) {
      if (!along.spatial() && c.size() > 1) {
        differentiate_chebyshev(result[wave] = c, along.length());
        result[wave].pop_back();
      }
      if (wave[axis] == 0) continue;
      for (Complex& value : result[wave] = c) {
        value *= Complex(0, 2 * pi * wave[axis] / along.length());
      }
    }
    Name name = name_;
    if (++name.orders[along.name] > highest_order) {
      throw ExpressionError(
          fmt::format("an integrated or smoothed function may be differentiated at most {} times",
                      highest_order));
    }
    return make(domain_, std::move(result), std::move(name));
  }

  [[nodiscard]] AxisSet axes() const override { return sum_.axes(); }
  [[nodiscard]] std::string text() const override { return differentiated(name_.label); }
  [[nodiscard]] std::string identity() const override { return differentiated(name_.identity); }
  [[nodiscard]] Index cost() const override { return cost_; }

 private:
  static constexpr int highest_order = 16;

  [[nodiscard]] std::string differentiated(std::string function) const {
    for (const auto& [axis, order] : name_.orders) {
      for (int k = 0; k < order; ++k) function += ", " + axis;
    }
    return name_.orders.empty() ? function : "d(" + function + ")";
  }

  Domain domain_;
  Terms terms_;
  Name name_;
  SparseSum sum_;
  Index cost_ = 32;
};

/// The terms of the series after `filter`. A real function needs one of each pair of waves k, -k.
Terms filtered_terms(const Spectrum& spectrum, const Multiplier* filter, const Domain& domain,
                     Ledger& ledger) {
  const auto time = domain.time_axis();
  const std::vector<int> zero(domain.size());
  Terms terms;
  double gain = filter != nullptr ? std::abs(filter->symbol(zero)) : 1;
  double tail = 0;
  spectrum.for_each([&](std::span<const int> full, Complex c) {
    std::vector<int> wave(full.begin(), full.end());
    const int degree = time ? std::exchange(wave[*time], 0) : 0;
    if (degree < 0 || wave < zero) return;
    const Complex symbol = filter != nullptr ? filter->symbol(wave) : 1;
    gain = std::max(gain, std::abs(symbol));
    c *= symbol * (degree > 0 ? 2.0 : 1.0) * (wave != zero ? 2.0 : 1.0);
    if (spectrum.in_tail(full)) tail += std::abs(c);
    if (std::abs(c) <= 1e-17 * gain * spectrum.magnitude()) return;
    std::vector<Complex>& series = terms[wave];
    series.resize(std::max<std::size_t>(series.size(), degree + 1));
    series[degree] = c;
  });
  if (gain * spectrum.magnitude() > 0) {
    ledger.record((tail / gain + spectrum.aliasing()) / spectrum.magnitude());
  }
  return terms;
}

Integral integrate_over_space(const Expr& f, const Domain& domain, Ledger& ledger, int one_of = 1) {
  const Integral integral = integrate(f, space_of(domain), domain, ledger, one_of);
  ledger.record(integral.relative_error());
  return integral;
}

}  // namespace

Expr integrate_known(const Expr& f, const Domain& domain, const std::string& label,
                     Ledger& ledger) {
  const auto time = domain.time_axis();
  if (!time || !f.depends_on(*time)) return integrate_over_space(f, domain, ledger).value;

  constexpr int times = 256;  // Each time is met twice around the circle of theta.
  const auto at_time = [&](double t) {
    ledger.spend(1000 * Ledger::cost(f));
    return integrate_over_space(pin(f, *time, t), domain, ledger, times / 2);
  };
  // Lifting by the size of the integrand keeps the rounding of a zero integral out of the tail.
  const double lift = 2 * at_time(spread_points(domain, 1)(0, *time)).magnitude;
  std::map<double, double> done;
  const auto at_times = [&](ConstMatrixView points) {
    std::vector<double> values;
    for (const double t : points.column(*time)) {
      if (!done.contains(t)) done[t] = at_time(t).value + lift;
      values.push_back(done[t]);
    }
    return values;
  };
  const Spectrum spectrum({only(*time), times, times, at_times}, domain);
  Terms terms = filtered_terms(spectrum, nullptr, domain, ledger);
  std::vector<Complex>& series = terms[std::vector<int>(domain.size())];
  series.resize(std::max<std::size_t>(1, series.size()));
  series[0] -= lift;
  return KnownSeries::make(domain, std::move(terms), {label, "integral " + identity(f)});
}

Expr smooth_known(const Expr& f, const Multiplier& multiplier, const Domain& domain,
                  const std::string& label, Ledger& ledger) {
  Sampler sampler = Sampler::of(f, domain, ledger);
  sampler.most_per_axis = 1 << 14;  // Every term is summed again at each point of the solve.
  sampler.most_points /= std::popcount(f.axes()) < 3 ? 8 : 1;
  const Spectrum spectrum(sampler, domain);
  return KnownSeries::make(domain, filtered_terms(spectrum, &multiplier, domain, ledger),
                           {label, multiplier.identity() + identity(f)});
}

}  // namespace throng
