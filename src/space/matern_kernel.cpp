#include <cmath>
#include <numbers>
#include <vector>

#include "throng/base/vector_math.hpp"
#include "throng/space/axis_kernel.hpp"

namespace throng {
namespace {

/// q(s) exp(-s), for a polynomial q with rising coefficients: a form that calculus preserves.
struct Decay {
  std::vector<double> q;

  [[nodiscard]] double polynomial(double s) const {
    double sum = 0;
    for (auto c = q.rbegin(); c != q.rend(); ++c) sum = sum * s + *c;
    return sum;
  }
  double operator()(double s) const { return polynomial(s) * std::exp(-s); }

  [[nodiscard]] Decay derivative() const {
    Decay result = *this;
    for (std::size_t n = 0; n < q.size(); ++n) {
      result.q[n] = (n + 1 < q.size() ? (n + 1.0) * q[n + 1] : 0) - q[n];
    }
    return result;
  }

  /// The integral from s to infinity.
  [[nodiscard]] Decay tail() const {
    Decay result = *this;
    for (std::size_t n = q.size() - 1; n > 0; --n) result.q[n - 1] += n * result.q[n];
    return result;
  }

  /// The sum over n >= 0 of this function at s + n period. It solves
  /// Q(s) = q(s) + exp(-period) Q(s + period), from the highest coefficient down.
  [[nodiscard]] Decay images(double period) const {
    Decay result = *this;
    for (auto n = std::ssize(q) - 1; n >= 0; --n) {
      double shift = 1;  // C(j, n) period^(j - n)
      for (auto j = n + 1; j < std::ssize(q); ++j) {
        shift *= period * static_cast<double>(j) / static_cast<double>(j - n);
        result.q[n] += std::exp(-period) * shift * result.q[j];
      }
      result.q[n] /= -std::expm1(-period);
    }
    return result;
  }
};

Decay matern_profile(int p) {
  Decay profile{{1}};
  for (int n = 0; n < p; ++n) {
    profile.q.push_back(profile.q.back() * 2 * (p - n) / ((2.0 * p - n) * (n + 1)));
  }
  return profile;
}

/// On a line k(r) = profile(rate |r|). With a period, k(r) = profile(s) + profile(rate L - s),
/// where s = rate (r mod L) and the profile holds the images on one side.
class Matern : public AxisKernel {
 public:
  Matern(Axis axis, double sigma, int p) : axis_(std::move(axis)), profile_(matern_profile(p)) {
    const double length = axis_.periodic() ? sigma * axis_.length() / 2 / std::numbers::pi : sigma;
    rate_ = std::sqrt(2.0 * p + 1) / length;
    span_ = rate_ * axis_.length();
    if (axis_.periodic()) {
      profile_ = profile_.images(span_);
      const double peak = profile_(0) + profile_(span_);
      for (double& c : profile_.q) c /= peak;
    }
    tail_ = profile_.tail();
  }

  void derivatives(std::span<const double> r, MatrixView out) const override {
    std::vector<double> s(r.size());
    std::vector<double> slope(r.size(), rate_);
    fill(out, 0);
    if (!axis_.periodic()) {
      for (std::size_t i = 0; i < r.size(); ++i) {
        slope[i] = std::copysign(rate_, r[i]);
        s[i] = slope[i] * r[i];
      }
      add(s, slope, out);
      return;
    }
    for (std::size_t i = 0; i < r.size(); ++i) {
      s[i] = rate_ * r[i] - span_ * std::floor(r[i] / axis_.length());
    }
    add(s, slope, out);
    for (double& v : s) v = span_ - v;
    std::ranges::fill(slope, -rate_);
    add(s, slope, out);
  }

  [[nodiscard]] double integral(double x) const override {
    if (axis_.periodic()) return 2 * (tail_(0) - tail_(span_)) / rate_;
    return (2 * tail_(0) - tail_(rate_ * (x - axis_.low)) - tail_(rate_ * (axis_.high - x))) /
           rate_;
  }

  [[nodiscard]] double double_integral() const override {
    if (axis_.periodic()) return axis_.length() * integral(0);
    const Decay second = tail_.tail();
    return 2 * (span_ * tail_(0) - second(0) + second(span_)) / (rate_ * rate_);
  }

 private:
  /// Adds the derivatives in r of profile(s), where ds/dr = slope.
  void add(std::span<const double> s, std::span<const double> slope, MatrixView out) const {
    std::vector<double> factor(s.size());
    std::vector<double> sum(s.size());
    for (std::size_t i = 0; i < s.size(); ++i) factor[i] = -s[i];
    exponentiate(factor);
    Decay profile = profile_;
    for (Index n = 0; n < out.columns; ++n, profile = profile.derivative()) {
      std::ranges::fill(sum, 0);
      for (auto c = profile.q.rbegin(); c != profile.q.rend(); ++c) {
        for (Index i = 0; i < out.rows; ++i) sum[i] = sum[i] * s[i] + *c;
      }
      for (Index i = 0; i < out.rows; ++i) {
        out(i, n) += sum[i] * factor[i];
        factor[i] *= slope[i];
      }
    }
  }

  Axis axis_;
  Decay profile_;
  Decay tail_;
  double rate_ = 0;
  double span_ = 0;
};

}  // namespace

std::unique_ptr<AxisKernel> matern_kernel(const Axis& axis, double lengthscale, int p) {
  return std::make_unique<Matern>(axis, lengthscale, p);
}

}  // namespace throng
