#include "throng/space/spline.hpp"

#include <gtest/gtest.h>

#include <numbers>

#include "throng/base/random.hpp"
#include "throng/space/scattered.hpp"

namespace throng {
namespace {

double spline_at(const Spline& spline, std::vector<double> point, const MultiIndex& orders) {
  const Operator op{0, {orders}};
  return spline.evaluate({&op, 1}, {point.data(), 1, std::ssize(point), 1})(0, 0);
}

Spline spline_through(const Axis& axis, int count, int degree, double (*f)(double)) {
  Grid nodes{{std::vector<double>(count)}};
  std::vector<double> values(count);
  for (int i = 0; i < count; ++i)
    values[i] = f(nodes.axes[0][i] = (i + 0.3 + 0.4 * random_uniform(count, i)) / count);
  return {Comm(), {{axis}}, Spline::record(nodes, std::array{degree}, values)};
}

TEST(Spline, HasPolynomialsOfItsDegreeUpToTheEnds) {
  const Spline spline = spline_through({"x", AxisKind::interval}, 12, 5,
                                       [](double x) { return std::pow(x - 0.3, 5); });
  for (const double x : {0.0, 0.21, 0.5, 1.0}) {
    double factor = 1;
    for (int order = 0; order <= 5; factor *= 5 - order++)
      EXPECT_NEAR(spline_at(spline, {x}, {order}), factor * std::pow(x - 0.3, 5 - order), 1e-7);
  }
}

TEST(Spline, ConvergesAtItsOrderAndWraps) {
  constexpr double turn = 2 * std::numbers::pi;
  const auto wave = [](double x) { return std::sin(turn * x); };
  for (const int degree : {3, 5, 7}) {
    std::array<double, 2> errors{};
    for (const int k : {0, 1}) {
      const Spline spline = spline_through({"x"}, 12 << (2 * k), degree, wave);
      for (int i = -100; i < 200; ++i)
        errors[k] =
            std::max(errors[k], std::abs(spline_at(spline, {i / 97.0}, {0}) - wave(i / 97.0)));
    }
    EXPECT_NEAR(std::log(errors[0] / errors[1]) / std::log(4), degree + 1, 0.7);
  }
}

TEST(Spline, GoesOnAsAParabola) {
  const Spline spline = spline_through({"x", AxisKind::open}, 9, 3, [](double x) { return x * x; });
  EXPECT_NEAR(spline_at(spline, {-3}, {0}), 9, 1e-9);
  EXPECT_NEAR(spline_at(spline, {4}, {1}), 8, 1e-9);
  EXPECT_EQ(spline_at(spline, {4}, {3}), 0);
}

TEST(Spline, TakesAHighDegreeForSmoothValuesOnly) {
  const Domain box{{{"x", AxisKind::interval}, {"y", AxisKind::interval}}};
  Grid nodes{{{}, {}}};
  for (int i = 0; i <= 30; ++i) nodes.axes[0].push_back(nodes.axes[1].emplace_back(i / 30.0));
  const Matrix points = nodes.points({0, nodes.size()});
  std::vector<double> values(nodes.size());
  for (Index i = 0; i < nodes.size(); ++i)
    values[i] = std::exp(points(i, 0)) + std::abs(points(i, 1) - 0.51);
  const SplineChoice choice = choose_spline(box, nodes, values);
  EXPECT_EQ(choice.degrees, (std::vector{7, 3}));
  const Spline spline(Comm(), box, Spline::record(nodes, choice.degrees, values));
  EXPECT_NEAR(std::log10(choice.error / std::abs(spline_at(spline, {0, 0.51}, {0, 0}) - 1)), 0, 1);
}

TEST(Scattered, IsResampledInThreeDimensionsAndItsGapsAreFound) {
  const Domain box{{{"x"}, {"y", AxisKind::interval}, {"z", AxisKind::interval, 0, 5}}};
  const auto f = [](double x, double y, double z) {
    return std::cos(2 * std::numbers::pi * x) * y + z * z / 25;
  };
  Matrix points(600, 3);
  std::vector<double> values(points.rows());
  for (Index i = 0; i < points.rows(); ++i) {
    for (int a = 0; a < 3; ++a) points(i, a) = box[a].high * random_uniform(a, i);
    values[i] = f(points(i, 0), points(i, 1), points(i, 2));
  }
  const Resampled found = resample(Comm(), box, points, values);
  EXPECT_LT(found.error, 1e-2);
  EXPECT_NEAR(spline_at({Comm(), box, found.spline}, {0.99, 0.4, 2}, {0, 0, 0}), f(0.99, 0.4, 2),
              found.error);
  Matrix place(1, 3);
  EXPECT_FALSE(find_gap(box, points, place));
  place(0, 1) = 1.6;
  EXPECT_TRUE(find_gap(box, points, place));
}

}  // namespace
}  // namespace throng
