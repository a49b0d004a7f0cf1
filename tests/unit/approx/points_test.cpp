#include "throng/approx/points.hpp"
#include "throng/parallel/comm.hpp"

#include <gtest/gtest.h>

#include <cmath>
#include <numbers>

namespace throng {
namespace {

const Domain strip{{{"x", AxisKind::periodic, 0, 2}, {"y", AxisKind::interval, -1, 3}}};

template <class Function>
double mean_over(const Comm& comm, const Sample& rule, const Function& f) {
  double total = 0;
  for (Index i = 0; i < rule.points.rows(); ++i) {
    total += rule.weights[i] * f(rule.points(i, 0), rule.points(i, 1));
  }
  return comm.sum(total);
}

TEST(Points, PointsDoNotDependOnTheRanks) {
  const Comm world(MPI_COMM_WORLD);
  const Comm alone(MPI_COMM_SELF);
  for (const Layout layout : {Layout::sobol, Layout::random}) {
    for (const Index count : {1, 2, 37}) {
      const Matrix shared = world.gather(scatter(world.part(), strip, layout, 5, count).points);
      const Matrix whole = scatter(alone.part(), strip, layout, 5, count).points;
      EXPECT_TRUE(std::ranges::equal(shared.values(), whole.values()));
    }
  }
}

TEST(Points, SobolPointsFillEveryStripe) {
  constexpr Index count = 64;
  const Matrix points = scatter(Comm(MPI_COMM_SELF).part(), strip, Layout::sobol, 9, count).points;
  for (int a = 0; a < strip.size(); ++a) {
    std::vector<int> hits(count);
    for (const double x : points.column(a)) {
      ++hits[static_cast<Index>(count * (x - strip[a].low) / strip[a].length())];
    }
    EXPECT_EQ(std::ranges::count(hits, 1), count);
  }
}

TEST(Points, QuadratureIsExactForProducts) {
  const Comm world(MPI_COMM_WORLD);
  const Sample rule = quadrature(world.part(), strip, std::array{6, 7}, 1 << 20);
  const auto square = [](double x, double y) {
    return std::pow(std::cos(6 * std::numbers::pi * x) * std::pow((y + 1) / 4, 7), 2);
  };
  EXPECT_NEAR(mean_over(world, rule, square), 0.5 / 15, 1e-15);
}

TEST(Points, ARuleOnAFaceStaysThere) {
  const Comm world(MPI_COMM_WORLD);
  const Sample rule = quadrature(world.part(), strip.at(1, 3), std::array{3, 3}, 100);
  EXPECT_NEAR(mean_over(world, rule, [](double, double y) { return y; }), 3, 1e-14);
}

}  // namespace
}  // namespace throng
