#include "throng/approx/basis.hpp"

#include <gtest/gtest.h>

#include <cmath>
#include <numbers>
#include <numeric>

namespace throng {
namespace {

const Slabs uneven{{-1, -0.9, 0.25, 2}, {9, 17, 20}};

double wavy(double x, int order) {
  return std::pow(2, order) * std::sin(2 * x + order * std::numbers::pi / 2);
}

std::vector<double> applied(const AxisMatrix& matrix, const std::vector<double>& values) {
  std::vector<double> result(matrix.rows);
  matrix.apply({1, 1}, values.data(), result.data());
  return result;
}

std::vector<double> at_nodes(const Slabs& slabs, double (*f)(double)) {
  std::vector<double> values = slabs.nodes();
  std::ranges::transform(values, values.begin(), f);
  return values;
}

TEST(Slabs, DifferentiateInterpolateAndIntegrate) {
  const std::vector<double> values = at_nodes(uneven, [](double x) { return wavy(x, 0); });
  const std::vector<double> coefficients = applied(uneven.analysis(), values);
  const std::vector<double> points{1.7, -1, -0.95, 0.25, 2, 0};
  for (const int order : {0, 1, 2}) {
    const std::vector<double> nodal = applied(uneven.derivative(order), values);
    for (int j = 0; j < uneven.node_count(); ++j)
      EXPECT_NEAR(nodal[j], wavy(uneven.nodes()[j], order), 1e-8);
    const std::vector<double> between = applied(uneven.synthesis(points, order), coefficients);
    for (std::size_t i = 0; i < points.size(); ++i)
      EXPECT_NEAR(between[i], wavy(points[i], order), 1e-8);
  }
  EXPECT_NEAR(applied(uneven.synthesis(points, integrated), coefficients)[3],
              wavy(2, -1) - wavy(-1, -1), 1e-14);
  const std::vector<double> weights = uneven.weights(-0.5, 1);
  EXPECT_NEAR(std::inner_product(weights.begin(), weights.end(), values.begin(), 0.0),
              wavy(1, -1) - wavy(-0.5, -1), 1e-14);
}

TEST(Slabs, GiveASharedNodeTheSlopeOfOneSide) {
  const std::vector<double> kinked = at_nodes(uneven, [](double x) { return std::abs(x - 0.25); });
  EXPECT_NEAR(applied(uneven.derivative(1), kinked)[26], -1, 1e-12);
  EXPECT_NEAR(applied(uneven.derivative(1, true), kinked)[26], 1, 1e-12);
}

}  // namespace
}  // namespace throng
