#include <gtest/gtest.h>

#include <cmath>
#include <numbers>

#include "support/deck.hpp"
#include "throng/expr/calculus.hpp"

namespace throng::testing {
namespace {

constexpr double pi = std::numbers::pi;

const std::string circle = "x = periodic 0 1\n";
const std::string torus = circle + "y = periodic -1 1\n";
const std::string horizon = "t = time 1 3\n" + circle;

/// A system of one field u and one constant c.
Problem system_of(const std::string& domain, const std::string& right,
                  const std::string& constraint) {
  return problem_of("[domain]\n" + domain + "[unknowns]\nfields = u\nconstants = c\n" +
                    "[guess]\nu = 2\n[equations]\none = u + c = " + right +
                    "\n[constraints]\nfix = " + constraint);
}

Expr integral_of(int field, int axes) {
  return Expr::probe({field, MultiIndex(axes, 0), {.integral = true}});
}

TEST(KnownIntegrals, MatchClosedForms) {
  const std::string line = "x = interval 0 1\n";
  EXPECT_LT(gap(circle, "integral(exp(sin(2*pi*x)))", "1.2660658777520082"), 1e-14);
  EXPECT_LT(gap(line, "integral(abs(x - 0.3))", "0.29"), 1e-14);
  EXPECT_LT(gap(line, "integral(sign(x - 0.3))", "0.4"), 1e-11);
  EXPECT_LT(gap(line, "integral(1/sqrt(x))", "2"), 1e-13);
  EXPECT_LT(gap("x = open -5 5\n", "integral(exp(-1e4*x^2))", "sqrt(pi)/100"), 1e-16);
  EXPECT_LT(gap(line + "y = interval 0 1", "integral(1/(1 + x + y))", "3*log(3) - 4*log(2)"),
            1e-14);
  EXPECT_LT(
      gap(torus + "z = open 0 3", "integral(exp(cos(2*pi*(x + y)))*z)", "9*1.2660658777520082"),
      1e-13);
}

TEST(KnownIntegrals, ReachManyAxes) {
  std::string domain;
  std::string total = "0";
  for (int a = 0; a < 10; ++a) {
    domain += "x" + std::to_string(a) + " = interval 0 1\n";
    total += " + x" + std::to_string(a);
  }
  EXPECT_LT(gap(domain, "integral(exp(-(" + total + ")/3))", "(3 - 3*exp(-1/3))^10"), 1e-14);
  const Problem problem = system_of(domain, "integral((" + total + ")^2)", "c = 0");
  const Expr left = substitute(problem.equations[0].residual, [](const Expr&) { return 0; });
  const double error = std::abs(left.as_number().value_or(0) / (25 + 10.0 / 12) + 1);
  EXPECT_LT(error, 10 * problem.data_error);
  EXPECT_LT(problem.data_error, 1e-4);
}

TEST(KnownIntegrals, FollowTime) {
  EXPECT_LT(gap(horizon, "integral(exp(t*x))", "(exp(t) - 1)/t"), 1e-13);
  EXPECT_LT(gap(horizon, "d(integral(exp(t*x)), t)", "d((exp(t) - 1)/t, t)"), 1e-11);
  EXPECT_LT(gap(horizon, "integral(sin(2*pi*x + t))", "0"), 1e-14);
}

TEST(KnownSmoothing, InvertsTheHelmholtzOperator) {
  const std::string f = "exp(sin(2*pi*x)*cos(pi*y + t))";
  const std::string domain = torus + "t = time 0 1";
  EXPECT_LT(gap(domain, "inv_helmholtz(" + f + " - lap(" + f + "))", f), 1e-11);
  EXPECT_LT(gap(domain, "inv_helmholtz(" + f + ") - lap(inv_helmholtz(" + f + "))", f), 1e-11);
  // On a grid of 512 points, this wave looks constant.
  EXPECT_LT(gap(circle, "inv_helmholtz(cos(1024*pi*x))", "cos(1024*pi*x)/(1 + (1024*pi)^2)"),
            1e-12);
}

TEST(KnownSmoothing, ReadsAKernelAsAFunctionOfDisplacement) {
  const std::string damped = "0.05*sqrt(pi)*exp(-(0.05*pi)^2)";
  EXPECT_LT(gap(circle, "convolve(exp(-(x/0.05)^2), sin(2*pi*x))", damped + "*sin(2*pi*x)"), 1e-15);
  EXPECT_LT(
      gap(circle, "convolve(exp(-((x - 0.5)/0.05)^2), sin(2*pi*x))", "-" + damped + "*sin(2*pi*x)"),
      1e-15);
  EXPECT_LT(
      gap(circle, "convolve(d(exp(-(x/0.05)^2), x), sin(2*pi*x))", damped + "*2*pi*cos(2*pi*x)"),
      1e-14);
  EXPECT_LT(gap("x = periodic 0.3 1.3", "convolve(sin(2*pi*x), cos(2*pi*x))", "sin(2*pi*x)/2"),
            1e-14);
  EXPECT_LT(gap(circle, "convolve(x*(1 - x), cos(2*pi*x))", "-cos(2*pi*x)/(2*pi^2)"), 1e-9);
  EXPECT_LT(gap(torus, "convolve(exp(-(x^2 + y^2)/0.05^2), sin(2*pi*x))",
                "0.05*sqrt(pi)*" + damped + "*sin(2*pi*x)"),
            1e-15);
  EXPECT_LT(gap(torus, "convolve(cos(2*pi*x), cos(2*pi*x)*(1 + sin(pi*y)))", "cos(2*pi*x)"), 1e-14);
}

TEST(KnownSmoothing, ReportsTheErrorOfARoughKernel) {
  const Problem problem = system_of(circle, "convolve(1 + sign(0.1 - abs(x)), u)", "c = 0");
  const Filter filter = probes(problem.equations[0].residual).back().as_probe()->filter;
  const double error = std::abs(filter.symbol(std::array{1}) - 2 * std::sin(0.2 * pi) / pi) / 0.4;
  EXPECT_LT(error, problem.data_error);
  EXPECT_LT(problem.data_error, 1e-3);
}

TEST(KnownSmoothing, ExactEntriesLeaveNoTraceInTheProblem) {
  const std::string deck =
      "[domain]\n" + circle +
      "[game]\nhamiltonian = p_x^2\n[define]\nf = inv_helmholtz(abs(x - 0.5))\n";
  const Problem problem = problem_of(deck + "[exact]\nu = f");
  EXPECT_EQ(problem.data_error, 0);
  EXPECT_EQ(describe(problem), describe(problem_of(deck)));
}

TEST(Lowering, LinearArgumentsBecomeFilters) {
  const Problem problem = system_of(horizon, "integral(3*t*u + d(u, x) + 2)", "t.max: c = 0");
  EXPECT_EQ(problem.fields.size(), 1);
  const Expr right = 3 * Expr::coordinate(0) * integral_of(0, 2) + 2;
  EXPECT_EQ(problem.equations[0].residual, Expr::field(0, 2) + Expr::constant(0) - right);
}

TEST(Lowering, EqualSmoothersAreOneOperator) {
  const Problem problem = system_of(
      circle, "inv_helmholtz(convolve(cos(2*pi*x), u)) + u*convolve(cos(x*pi*2), inv_helmholtz(u))",
      "c = 0");
  const std::vector<Expr> found = probes(problem.equations[0].residual);
  ASSERT_EQ(found.size(), 2);
  EXPECT_NEAR(found[1].as_probe()->filter.symbol(std::array{1}).real(), 0.5 / (1 + 4 * pi * pi),
              1e-16);
}

TEST(Lowering, AStationaryIntegralGetsOneHiddenConstant) {
  const Problem problem = system_of(torus, "integral(u^2) + u*integral(3*u^2)", "c = 0");
  ASSERT_EQ(problem.constants.size(), 2);
  EXPECT_TRUE(problem.constants[1].hidden);
  EXPECT_EQ(problem.constants[1].guess, Expr(8));
  const Expr u = Expr::field(0, 2);
  EXPECT_EQ(problem.constraints.back().mean, 2 * u * u - Expr::constant(1));
}

TEST(Lowering, NestedTermsGetHiddenFieldsInOrder) {
  const Problem problem =
      system_of(horizon, "integral(u*inv_helmholtz(u^2)) + 0*integral(u^5)", "t.min: c = 0");
  ASSERT_EQ(problem.fields.size(), 3);
  const Expr u = Expr::field(0, 2);
  EXPECT_EQ(problem.equations[1].residual, Expr::field(1, 2) - u * u);
  EXPECT_TRUE(holds(problem.equations[0].residual, integral_of(2, 2)));
  EXPECT_EQ(problem.fields[1].guess, Expr(4));
  EXPECT_EQ(problem.fields[2].guess, Expr(8));
}

TEST(Lowering, TheIntegralOfASlopeBetweenWallsIsKept) {
  EXPECT_EQ(system_of("x = interval 0 1\n", "integral(d(u, x))", "c = 0").constants.size(), 2);
}

TEST(Constraints, AreMeansAndExactWhereTheyCanBe) {
  const Expr u = Expr::field(0, 2);
  const Expr c = Expr::constant(0);
  const Problem linear = system_of(torus, "0", "integral(u) = c");
  EXPECT_EQ(linear.constraints[0].mean, 2 * u - c);
  EXPECT_EQ(linear.constraints[0].exact, integral_of(0, 2) - c);

  const Problem quadratic = system_of(torus, "0", "integral(u^2) = 1");
  EXPECT_EQ(quadratic.constants.size(), 1);
  EXPECT_EQ(quadratic.constraints[0].mean, 2 * u * u - 1);
  EXPECT_FALSE(quadratic.constraints[0].exact);
}

TEST(Constraints, NonlinearOnesGetHiddenConstants) {
  const Problem problem = system_of(horizon, "0", "t.max: integral(u^2)/integral(u) = t");
  EXPECT_EQ(problem.fields.size(), 1);
  ASSERT_EQ(problem.constants.size(), 3);
  ASSERT_EQ(problem.constraints.size(), 3);
  for (const Constraint& c : problem.constraints) EXPECT_EQ(c.when, (End{0, true}));
  const auto at_guess = [&](const Expr& leaf) {
    return leaf.op() == Op::probe ? Expr(2) : problem.constants[leaf.index()].guess;
  };
  EXPECT_EQ(substitute(problem.constraints[0].mean, at_guess), Expr(4.0 / 2 - 3));
  EXPECT_TRUE(substitute(problem.constraints[1].mean, at_guess).is_zero());
  EXPECT_TRUE(substitute(problem.constraints[2].mean, at_guess).is_zero());
}

}  // namespace
}  // namespace throng::testing
