#include "../../../src/model/sparse_sum.hpp"

#include <gtest/gtest.h>

#include <numbers>
#include <random>

namespace throng {
namespace {

TEST(SparseSum, EqualsTheSumOfItsTermsOnGridsAndScatteredPoints) {
  const Domain domain{{{"x", AxisKind::periodic, -1, 1}, {"t", AxisKind::time, 0, 3}, {"y"}}};
  std::mt19937 random(9);
  std::uniform_real_distribution unit;
  std::vector<int> modes;
  std::vector<std::complex<double>> coefficients;
  for (int j = 0; j < 200; ++j) {
    const auto below = [&](int count) { return static_cast<int>(random() % count); };
    modes.insert(modes.end(), {below(15) - 7, below(6), below(9) - 4});
    coefficients.emplace_back(unit(random), unit(random));
  }
  const SparseSum sum(domain, modes, coefficients);
  for (const int run : {1, 5, 40}) {  // Of points that share their first coordinate.
    Matrix points(101, 3);
    for (Index i = 0; i < points.rows(); ++i) {
      for (int a = 0; a < 3; ++a) points(i, a) = domain[a].low + domain[a].length() * unit(random);
      points(i, 0) = points(i - i % run, 0);
    }
    std::vector<double> values(points.rows());
    sum.evaluate(points, values);
    for (Index i = 0; i < points.rows(); ++i) {
      double expected = 0;
      for (std::size_t j = 0; j < coefficients.size(); ++j) {
        const double turns =
            modes[3 * j] * (points(i, 0) + 1) / 2 + modes[3 * j + 2] * points(i, 2);
        expected += (coefficients[j] * std::polar(1.0, 2 * std::numbers::pi * turns)).real() *
                    std::cos(modes[3 * j + 1] * std::acos(points(i, 1) / 1.5 - 1));
      }
      EXPECT_NEAR(values[i], expected, 1e-12);
    }
  }
}

}  // namespace
}  // namespace throng
