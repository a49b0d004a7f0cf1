#include "throng/expr/bounds.hpp"

#include <gtest/gtest.h>

#include <random>

#include "throng/expr/system.hpp"

namespace throng {
namespace {

TEST(Bounds, HoldEveryValueOfRandomExpressionsAndCloseInOnIt) {
  std::mt19937 engine(11);
  std::uniform_real_distribution<double> uniform(-3, 3);
  constexpr auto first = static_cast<unsigned>(Op::add);
  constexpr auto count = static_cast<unsigned>(Op::sign) - first + 1;
  for (int trial = 0; trial < 600; ++trial) {
    std::vector<Expr> pool{Expr::coordinate(0), Expr::coordinate(1)};
    while (pool.size() < 6) {
      const auto op = static_cast<Op>(first + engine() % count);
      const Expr a = pool[engine() % pool.size()];
      const Expr b = op == Op::power || op == Op::soft_power
                         ? Expr(std::round(8 * uniform(engine)) / 2)
                         : pool[engine() % pool.size()];
      const Expr e = op < Op::exp ? apply(op, a, b) : apply(op, a);
      if (!e.as_number()) pool.push_back(e);
    }
    Matrix point(1, 2);
    for (double& x : point.values()) x = uniform(engine);
    const double value = evaluate(pool.back(), point)[0];
    const auto sound = [&](const Expr& e) { return std::abs(evaluate(e, point)[0]) < 1e6; };
    if (!std::ranges::all_of(pool, sound)) continue;
    Bounds bounds(pool.back());
    const double slack = 1e-7 * (1 + std::abs(value));
    for (const double reach : {2.0, 0.1, 0.0}) {
      const Interval hull =
          bounds.over(std::array{Interval{point(0, 0) - reach, point(0, 0) + reach / 3},
                                 Interval{point(0, 1) - reach / 2, point(0, 1) + reach}});
      EXPECT_TRUE(hull.low <= value + slack && value - slack <= hull.high) << trial << " " << reach;
      EXPECT_TRUE(reach > 0 || hull.width() < slack) << trial;
    }
  }
}

}  // namespace
}  // namespace throng
