#include <gtest/gtest.h>

#include "support/deck.hpp"
#include "throng/expr/calculus.hpp"

namespace throng::testing {
namespace {

Model circle_game(const std::string& terms) {
  return model_of("[domain]\nx = periodic 0 1\n[game]\ndiscount = 1\nviscosity = 0.1\n" + terms +
                  "\n[exact]\nu = x + x^2\nm = 1 + x^3\n");
}

TEST(Controls, GiveTheEquationsOfTheirHamiltonian) {
  for (const auto& [chosen, hamiltonian] : std::vector<std::pair<std::string, std::string>>{
           {"controls = v\ndrift.x = v\nrunning_cost = (1 + m)*v^2/2", "p_x^2/(2*(1 + m))"},
           {"controls = v\ndrift.x = sin(2*pi*x) - v\nrunning_cost = exp(v)",
            "p_x*(log(p_x) - 1 - sin(2*pi*x))"},
           {"controls = c\nbounds.c = 0, inf\ndrift.x = c\nrunning_cost = 1/c", "-2*sqrt(p_x)"},
           {"controls = a, b\ndrift.x = a + b\nrunning_cost = a^2 + a*b + b^2", "p_x^2/3"},
           {"drift.x = cos(2*pi*x)\nrunning_cost = m", "-cos(2*pi*x)*p_x - m"}}) {
    const Model first = circle_game(chosen);
    const Model second = circle_game("hamiltonian = " + hamiltonian);
    ASSERT_EQ(first.problem.equations.size(), 2) << chosen << " has no closed form";
    for (const int e : {0, 1}) {
      const Expr gap = at_exact(first.problem.equations[e].residual, first) -
                       at_exact(second.problem.equations[e].residual, second);
      EXPECT_LT(largest(gap, first.problem.domain), 1e-12) << chosen;
    }
  }
}

TEST(Controls, WithoutAClosedFormBecomeFields) {
  const Problem problem =
      circle_game("controls = v\ndrift.x = v\nrunning_cost = v^2 + v^4").problem;
  EXPECT_EQ(problem.fields.size(), 3);
  EXPECT_FALSE(problem.process);
}

TEST(Controls, ThatJumpCallForAGrid) {
  EXPECT_TRUE(
      circle_game("controls = v\nbounds.v = -1, 1\ndrift.x = v\ncoupling = m").problem.process);
}

TEST(Games, AreGaussianOnlyIfParabolasSolveThem) {
  const auto gaussian = [](const std::string& terms) {
    return problem_of("[domain]\nx = open -3 3\n[game]\ndensity = log\n" + terms).gaussian;
  };
  EXPECT_TRUE(gaussian("hamiltonian = p_x^2/2 + x*p_x - (x - integral(x*m)/2)^2"));
  EXPECT_TRUE(gaussian("hamiltonian = p_x^2/2 - x^2\ncoupling = log(m)"));
  EXPECT_FALSE(gaussian("hamiltonian = p_x^2/2 - x^4"));
  EXPECT_FALSE(gaussian("hamiltonian = p_x^2/2 - x^2\ncoupling = m"));
  EXPECT_FALSE(gaussian("hamiltonian = p_x^2/2 - x^2\nviscosity = 1"));
}

TEST(Expressions, HoldAxesAndIntegrateAlongThem) {
  const std::string box = "t = time 0 2\nx = interval 0 1\ny = periodic 0 3";
  EXPECT_LT(gap(box, "at(t*x^2 + y, x, 0.5, t, 2)", "0.5 + y"), 1e-14);
  EXPECT_LT(gap(box, "at(y, y, 4)", "1"), 1e-14);
  EXPECT_LT(gap(box, "integral(exp(t*x), t)", "(exp(2*x) - 1)/x"), 1e-12);
  EXPECT_LT(gap(box, "integral(t*x*y, x, y)", "integral(t*x*y)"), 1e-13);
  EXPECT_LT(gap(box, "d(integral(sin(t*x), x), t)", "d((1 - cos(t))/t, t)"), 1e-10);
}

}  // namespace
}  // namespace throng::testing
