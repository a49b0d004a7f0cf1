#include <gtest/gtest.h>

#include <cmath>

#include "toy.hpp"

namespace throng::testing {
namespace {

TEST(Expr, SimplifiesAsItIsBuilt) {
  const std::vector<std::pair<const char*, const char*>> cases{{"x + u", "u + x"},
                                                               {"2*(x*(3*u))", "6*(u*x)"},
                                                               {"0*log(m) + 1*u", "u"},
                                                               {"u*m - m*u", "0"},
                                                               {"u + u", "2*u"},
                                                               {"u^2", "u*u"},
                                                               {"abs(u)^2", "u*u"},
                                                               {"exp(log(m))", "log(exp(m))"},
                                                               {"sqrt(u^2 + m^2)^2", "m^2 + u^2"},
                                                               {"exp(m)^1.5", "exp(1.5*m)"}};
  for (const auto& [left, right] : cases) EXPECT_EQ(read(left), read(right)) << left;
  EXPECT_NE(read("x/u"), read("u/x"));
  EXPECT_NE(read("d(u, x)"), read("d(u, y)"));
  EXPECT_EQ(value(read("x/49"), 49), 1);
  EXPECT_NEAR(value(read("1e200*(1e200*x)"), 1e-300) / 1e100, 1, 1e-15);
}

TEST(Expr, KnowsWhatItDependsOn) {
  EXPECT_TRUE(read("sin(x)").is_known());
  EXPECT_EQ(read("c*sin(y)").axes(), only(1));
  for (const char* text : {"x*c", "u", "1 + extra_viscosity"}) EXPECT_FALSE(read(text).is_known());
  EXPECT_EQ(probes(read("m*d(u, y) + d(u, x)*m + u")),
            (std::vector{read("u"), read("d(u, x)"), read("d(u, y)"), read("m")}));
  EXPECT_TRUE(holds(read("sin(c*u)"), read("c")));
  EXPECT_FALSE(holds(read("d(u, x)"), read("u")));
}

TEST(Calculus, DerivativesMatchFiniteDifferences) {
  std::mt19937 random(3);
  for (int trial = 0; trial < 400; ++trial) {
    const std::string text =
        random_formula(random, 3, {"x", "y", "0.6", "abs(x - 1)", "max(x, y)", "min(x, y)"});
    const Expr f = read(text);
    for (const Expr& e : {f, derivative(f, 1)}) {
      const double h = 1e-6;
      const double slope = (value(e, 0.4 + h, 0.9) - value(e, 0.4 - h, 0.9)) / (2 * h);
      EXPECT_NEAR(value(derivative(e, 0), 0.4, 0.9), slope, 1e-7 * (1 + std::abs(slope))) << text;
    }
  }
}

TEST(Calculus, TheChainRuleCommutesWithGivingFieldsValues) {
  const std::array fields{read("sin(x + 2*y)"), read("exp(x*y)")};
  const auto known = [&](const Expr& e) {
    return substitute(e, [&](const Expr& leaf) {
      const Probe* probe = leaf.as_probe();
      return probe != nullptr ? derivative(fields.at(probe->field), probe->orders) : leaf;
    });
  };
  std::mt19937 random(4);
  for (int trial = 0; trial < 100; ++trial) {
    const Expr e = read(random_formula(random, 3, {"x", "u", "m", "d(u, y)"}));
    const double expected = value(derivative(known(e), {1, 1}), 0.3, 0.5);
    EXPECT_NEAR(value(known(derivative(e, {1, 1})), 0.3, 0.5), expected,
                1e-10 * (1 + std::abs(expected)));
  }
}

TEST(Calculus, AKnownSingularityShows) { EXPECT_TRUE(std::isinf(value(read("d(sqrt(x), x)"), 0))); }

TEST(Calculus, PinHoldsOneCoordinate) {
  EXPECT_EQ(pin(read("x*u + y*x"), 0, 2), read("2*u + 2*y"));
}

}  // namespace
}  // namespace throng::testing
