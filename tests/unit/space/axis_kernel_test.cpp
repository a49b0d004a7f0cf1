#include "throng/space/axis_kernel.hpp"

#include <gtest/gtest.h>

#include "calculus.hpp"

namespace throng {
namespace {

double kernel_at(const AxisKernel& kernel, int order, double r) {
  Matrix out(1, order + 1);
  kernel.derivatives({&r, 1}, out);
  return out(0, order);
}

/// From its definition by a Bessel function.
double bessel_matern(double nu, double length, double r) {
  const double s = std::sqrt(2 * nu) * std::abs(r) / length;
  if (s == 0) return 1;
  return std::pow(2, 1 - nu) / std::tgamma(nu) * std::pow(s, nu) * std::cyl_bessel_k(nu, s);
}

double defined_kernel(const Axis& axis, const KernelKind& kind, double sigma, double r) {
  const double turn = 2 * std::numbers::pi / axis.length();
  if (kind.name == "gaussian") {
    return std::exp((axis.periodic() ? std::cos(turn * r) - 1 : -r * r) / (sigma * sigma));
  }
  const double nu = kind.smoothness + 0.5;
  if (!axis.periodic()) return bessel_matern(nu, sigma, r);
  const auto images = [&](double at) {
    double sum = 0;
    for (int n = -20; n <= 20; ++n) sum += bessel_matern(nu, sigma / turn, at + n * axis.length());
    return sum;
  };
  return images(r) / images(0);
}

void for_each_axis_kernel(
    const std::function<void(const Axis&, const KernelKind&, double)>& check) {
  for (const Axis& axis : {numeric::circle, numeric::interval}) {
    for (const KernelKind& kind : kernel_kinds()) {
      for (const double sigma : {0.4, 3.0}) {
        SCOPED_TRACE(testing::Message()
                     << axis.name << ", kind " << kind.name << ", sigma " << sigma);
        check(axis, kind, sigma);
      }
    }
  }
}

TEST(AxisKernel, ValuesFollowTheDefinition) {
  for_each_axis_kernel([](const Axis& axis, const KernelKind& kind, double sigma) {
    const auto kernel = kind.make(axis, sigma);
    for (const double r : {-3.4, -1.5, -0.2, 0.0, 1e-9, 0.7, 2.9, 3.0, 7.1}) {
      EXPECT_NEAR(kernel_at(*kernel, 0, r), defined_kernel(axis, kind, sigma, r), 1e-12) << r;
    }
  });
}

TEST(AxisKernel, EachDerivativeIsTheSlopeOfTheLast) {
  for_each_axis_kernel([](const Axis& axis, const KernelKind& kind, double sigma) {
    const auto kernel = kind.make(axis, sigma);
    for (int order = 1; order <= 2 * std::min(kind.smoothness, 4); ++order) {
      const double size = std::abs(kernel_at(*kernel, order + order % 2, 0));
      const numeric::Curve<double> lower = [&](double r) {
        return kernel_at(*kernel, order - 1, r);
      };
      for (const double r : {-2.8, -0.3, 0.11, 1.5}) {
        EXPECT_NEAR(kernel_at(*kernel, order, r), numeric::derivative(lower, 1, r, 2e-3),
                    1e-8 * size)
            << order << " at " << r;
      }
      for (const double side : {-1e-9, 1e-9}) {
        EXPECT_NEAR(kernel_at(*kernel, order, 0), kernel_at(*kernel, order, side), 1e-6 * size);
      }
    }
  });
}

TEST(AxisKernel, IntegralsMatchQuadrature) {
  for_each_axis_kernel([](const Axis& axis, const KernelKind& kind, double sigma) {
    const auto kernel = kind.make(axis, sigma);
    for (const double x : {axis.low, axis.low + 0.3, axis.high}) {
      const numeric::Curve<double> k = [&](double y) { return kernel_at(*kernel, 0, x - y); };
      const double sum =
          numeric::integral(k, axis.low, x, 200) + numeric::integral(k, x, axis.high, 200);
      EXPECT_NEAR(kernel->integral(x), sum, 1e-10);
    }
    const numeric::Curve<double> once = [&](double x) { return kernel->integral(x); };
    EXPECT_NEAR(kernel->double_integral(), numeric::integral(once, axis.low, axis.high, 200),
                1e-10);
  });
}

}  // namespace
}  // namespace throng
