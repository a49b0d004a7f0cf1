#include <array>
#include <cmath>
#include <numbers>

#include "throng/base/vector_math.hpp"
#include "throng/space/axis_kernel.hpp"

namespace throng {
namespace {

using std::numbers::pi;

class Gaussian : public AxisKernel {
 public:
  Gaussian(Axis axis, double sigma) : axis_(std::move(axis)), sigma_(sigma) {}

  /// Hermite's recurrence: k^(n+1) = -2 (r k^(n) + n k^(n-1)) / sigma^2.
  void derivatives(std::span<const double> r, MatrixView out) const override {
    const double rate = -1 / (sigma_ * sigma_);
    for (Index i = 0; i < out.rows; ++i) out(i, 0) = rate * r[i] * r[i];
    exponentiate(out.column(0));
    for (Index n = 0; n + 1 < out.columns; ++n) {
      const double* before = &out(0, std::max<Index>(n - 1, 0));
#pragma omp simd
      for (Index i = 0; i < out.rows; ++i) {
        out(i, n + 1) = 2 * rate * (r[i] * out(i, n) + n * before[i]);
      }
    }
  }

  [[nodiscard]] double integral(double x) const override {
    return sigma_ * std::sqrt(pi) / 2 *
           (std::erf((x - axis_.low) / sigma_) + std::erf((axis_.high - x) / sigma_));
  }

  [[nodiscard]] double double_integral() const override {
    const double s = axis_.length() / sigma_;
    return sigma_ * sigma_ * (std::sqrt(pi) * s * std::erf(s) + std::expm1(-s * s));
  }

 private:
  Axis axis_;
  double sigma_;
};

class PeriodicGaussian : public AxisKernel {
 public:
  PeriodicGaussian(double period, double sigma)
      : period_(period), omega_(2 * pi / period), sharpness_(1 / (sigma * sigma)) {
    // The trapezoid rule is exact to rounding once it resolves the kernel.
    const int n = 32 + static_cast<int>(std::min(16 / sigma, 1e7));
    for (int i = 0; i < n; ++i) {
      integral_ += period / n * std::exp(sharpness_ * (std::cos(2 * pi * i / n) - 1));
    }
  }

  void derivatives(std::span<const double> r, MatrixView out) const override {
    derivatives_from(0, prepare(r), out);
  }

  /// The cosines and sines of the angles, from which those of their differences follow.
  [[nodiscard]] Matrix prepare(std::span<const double> x) const override {
    Matrix trig(std::ssize(x), 2);
    for (Index i = 0; i < trig.rows(); ++i) trig(i, 1) = omega_ * x[i];
    cosines_and_sines(trig.column(1), trig.column(0), trig.column(1));
    return trig;
  }

  void derivatives_from(double y, ConstMatrixView prepared, MatrixView out) const override {
    constexpr Index most = 128;
    const double cosine = std::cos(omega_ * y);
    const double sine = std::sin(omega_ * y);
    std::array<double, 2 * most> storage;  // NOLINT(*-member-init)
    for (Index first = 0; first < out.rows; first += most) {
      const Range run{first, std::min(out.rows, first + most)};
      const ConstMatrixView x = prepared.row_block(run);
      const MatrixView trig{storage.data(), run.size(), 2, most};
#pragma omp simd
      for (Index i = 0; i < x.rows; ++i) {
        trig(i, 0) = x(i, 0) * cosine + x(i, 1) * sine;
        trig(i, 1) = x(i, 1) * cosine - x(i, 0) * sine;
      }
      differentiate(trig, out.row_block(run));
    }
  }

  [[nodiscard]] double integral(double /*x*/) const override { return integral_; }
  [[nodiscard]] double double_integral() const override { return period_ * integral_; }

 private:
  /// With k = exp(g), Leibniz's rule gives k^(n+1) = sum_j C(n, j) g^(j+1) k^(n-j).
  void differentiate(ConstMatrixView trig, MatrixView out) const {
    const double sharpness = sharpness_;
#pragma omp simd
    for (Index i = 0; i < out.rows; ++i) out(i, 0) = sharpness * (trig(i, 0) - 1);
    exponentiate(out.column(0));
    for (Index n = 0; n + 1 < out.columns; ++n) {
      double* next = &out(0, n + 1);
      double factor = sharpness_ * omega_;
      for (Index j = 0; j <= n; ++j) {
        // The derivatives of cos run -sin, -cos, sin, cos.
        const double weight = j % 4 < 2 ? -factor : factor;
        const double* wave = &trig(0, (j + 1) % 2);
        const double* lower = &out(0, n - j);
        if (j == 0) {  // NOLINT(bugprone-branch-clone): it cannot see inside the pragmas.
#pragma omp simd
          for (Index i = 0; i < out.rows; ++i) next[i] = weight * wave[i] * lower[i];
        } else {
#pragma omp simd
          for (Index i = 0; i < out.rows; ++i) next[i] += weight * wave[i] * lower[i];
        }
        factor *= omega_ * static_cast<double>(n - j) / static_cast<double>(j + 1);
      }
    }
  }

  double period_;
  double omega_;
  double sharpness_;
  double integral_ = 0;
};

}  // namespace

std::unique_ptr<AxisKernel> gaussian_kernel(const Axis& axis, double lengthscale) {
  if (axis.periodic()) return std::make_unique<PeriodicGaussian>(axis.length(), lengthscale);
  return std::make_unique<Gaussian>(axis, lengthscale);
}

}  // namespace throng
