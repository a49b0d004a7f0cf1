#include "throng/model/detail.hpp"

#include <gtest/gtest.h>

#include <random>

#include "support/deck.hpp"
#include "throng/expr/calculus.hpp"
#include "throng/expr/system.hpp"

namespace throng::testing {
namespace {

TEST(Detail, MeetsEveryKindOfBumpInAnyDimension) {
  std::mt19937 engine(5);
  std::uniform_real_distribution<double> uniform(0.05, 0.95);
  const std::vector<std::function<Expr(const Expr&)>> shapes{
      [](const Expr& s) { return exp(-s * s); }, [](const Expr& s) { return 1 / (1 + s * s); },
      [](const Expr& s) { return maximum(0, 1 - abs(s)); },
      [](const Expr& s) {
        return (apply(Op::tanh, 3 * (s + 1)) - apply(Op::tanh, 3 * (s - 1))) / 2;
      }};
  for (const int axes : {1, 2, 3, 6}) {
    const Domain box{std::vector<Axis>(axes, {"x", AxisKind::interval, 0, 1})};
    for (const double width : {3e-3, 1e-5}) {
      for (const auto& shape : std::span(shapes).first(axes < 6 ? shapes.size() : 3)) {
        Expr bump = 1;
        for (int a = 0; a < axes; ++a)
          bump *= shape((Expr::coordinate(a) - uniform(engine)) / width);
        const Expr hidden = cos(5 * Expr::coordinate(0)) + 1e-6 * bump;
        const std::vector<Spot> spots = find_detail({&hidden, 1}, box);
        ASSERT_FALSE(spots.empty());
        EXPECT_GT(std::ranges::max(evaluate(bump, points_of(spots, axes))), 0.25)
            << axes << " axes, width " << width << ", shape " << &shape - shapes.data();
      }
    }
  }
}

TEST(Detail, TellsAPulseInTimeFromSpace) {
  const Domain box{{{"t", AxisKind::time, 0, 100}, {"x", AxisKind::periodic, 0, 1}}};
  const Expr s = (Expr::coordinate(0) - 37) / 0.05;
  const Expr pulse = exp(-s * s) * cos(Expr::coordinate(1));
  const Spot last = find_detail({&pulse, 1}, box).back();
  EXPECT_NEAR(last.point[0], 37, 0.1);
  EXPECT_NEAR(std::log(100 * last.widths[0] / 0.05), 0, 1.5);
  EXPECT_EQ(last.widths[1], 1);
  EXPECT_FALSE(last.singular);
}

const std::string one_field =
    "[domain]\nx = interval 1 3\ny = interval 0 1\n[unknowns]\nfields = u\n[equations]\n";

TEST(FirstGuess, MeetsLinearConditions) {
  const Problem problem = problem_of(one_field + R"(e = lap(u) = 1
    [boundary]
    left = x.min: 2*u = 2*exp(y)
    right = x.max: d(u,x) = exp(y)
    sides = y.min, y.max: u = x*exp(y))");
  const Model guessed{problem, {{"u", problem.fields[0].guess}}};
  for (const Condition& c : problem.conditions) {
    EXPECT_LT(largest(at_exact(c.residual, guessed), problem.domain, c.face.end), 1e-13) << c.name;
  }
}

TEST(FirstGuess, DecidesTheSideOfAPole) {
  const Problem problem = problem_of(one_field + "e = u = 1/(u - 2)^2\n[guess]\nu = 1");
  const auto at = [&](double u) {
    const Expr row = substitute(problem.equations[0].residual, probes(problem.rows())[0], u);
    return largest(row, problem.domain);
  };
  EXPECT_EQ(at(1.5), 2.5);
  EXPECT_TRUE(std::isnan(at(2.5)));
  EXPECT_EQ(describe(problem).find("min"), std::string::npos);
}

TEST(Moments, AreFieldsOfTimeAloneOffTheTorus) {
  const Problem problem = problem_of(shipped("linear_quadratic.ini"));
  EXPECT_FALSE(problem.fields.back().varies_along(1));
  EXPECT_EQ(problem.equations.size(), 2);
}

}  // namespace
}  // namespace throng::testing
