#include "throng/approx/spectrum.hpp"

#include <gtest/gtest.h>

#include <numbers>

namespace throng {
namespace {

TEST(Spectrum, FastSizesHaveSmallFactors) {
  EXPECT_EQ(fast_size(43), 45);
  EXPECT_EQ(fast_size(64), 64);
}

TEST(Spectrum, FindsTheCoefficientsOfWaves) {
  for (const int n : {7, 8}) {
    std::vector<double> samples(n);
    for (int j = 0; j < n; ++j) {
      const double angle = 2 * std::numbers::pi * j / n;
      samples[j] = 2 + std::cos(angle) + 4 * std::sin(3 * angle);
    }
    const std::vector<Complex> c = fourier_coefficients(samples, std::array{n});
    const std::vector<Complex> expected{2, 0.5, 0, {0, -2}};
    for (std::size_t k = 0; k < expected.size(); ++k)
      EXPECT_LT(std::abs(c[k] - expected[k]), 1e-14);
  }
}

TEST(Spectrum, DifferentiatesChebyshevSeries) {
  std::vector<Complex> c{0, 0, 0, 1};  // T_3' = 3 T_0 + 6 T_2.
  differentiate_chebyshev(c, 4);
  EXPECT_EQ(c, (std::vector<Complex>{1.5, 0, 3, 0}));
}

}  // namespace
}  // namespace throng
