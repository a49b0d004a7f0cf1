#include <gtest/gtest.h>

#include <cmath>

#include "support/deck.hpp"
#include "throng/expr/calculus.hpp"
#include "throng/expr/system.hpp"

namespace throng::testing {
namespace {

/// The largest residual of any equation or condition at the deck's [exact] entries.
double defect(const std::string& deck) {
  const Model model = model_of(deck);
  const Domain& domain = model.problem.domain;
  double total = 0;
  for (const Equation& e : model.problem.equations)
    total += largest(at_exact(e.residual, model), domain);
  for (const Condition& c : model.problem.conditions) {
    total += largest(at_exact(c.residual, model), domain, c.face.end);
  }
  return total;
}

std::vector<std::string> conditions(const Problem& problem) {
  std::vector<std::string> list;
  list.reserve(problem.conditions.size());
  for (const Condition& c : problem.conditions) list.push_back(c.name + " " + c.face.name);
  return list;
}

TEST(Game, AManufacturedHorizonWithCongestionSatisfiesBothForms) {
  const std::string deck = R"([domain]
    x = periodic 0 2*pi
    t = TIME 0 T
    y = Periodic -pi pi
    [define]
    H = (kinetic + b*p_y)/(1 + m)
    kinetic = d(u, x)^2/2 + p_y^2/2
    T = 2
    b = cos(x)
    nu = 0.2 + 0.1*sin(x + t)
    U = sin(x - t)*cos(y)
    M = 2 + cos(x + y)*exp(-t)
    [exact]
    u = U
    m = M
    [game]
    viscosity = nu
    discount = 0.3
    hamiltonian = H
    coupling = m^2 - M^2 - d(U,t) + 0.3*U - nu*lap(U) + (d(U,x)^2/2 + d(U,y)^2/2 + b*d(U,y))/(1 + M)
    source = d(M,t) - lap(nu*M) - d(M*d(U,x)/(1 + M), x) - d(M*(d(U,y) + b)/(1 + M), y)
    initial_density = M
    terminal_cost = U + log(m/M)
    )";
  EXPECT_LT(defect(deck), 1e-13);
  EXPECT_LT(defect(deck + "density = LOG"), 1e-13);
}

TEST(Game, AReflectingWallStopsTheTotalFlux) {
  const std::string deck = R"([domain]
    x = interval 0 1
    [define]
    U = cos(pi*x)
    M = exp(-(U + x)/0.5)/integral(exp(-(U + x)/0.5))
    [exact]
    u = U
    m = M
    Hbar = 0.25
    [game]
    viscosity = 0.5
    hamiltonian = p_x^2/2 + p_x
    coupling = -0.5*lap(U) + d(U,x)^2/2 + d(U,x) - 0.25
    )";
  EXPECT_LT(defect(deck), 1e-12);
  EXPECT_LT(defect(deck + "density = log"), 1e-12);
  EXPECT_EQ(problem_of(deck).conditions.size(), 4);
}

TEST(Game, TheMostSpecificWallKeyWins) {
  const Problem problem = problem_of(R"([domain]
    x = interval 0 1
    y = interval 0 1
    [game]
    viscosity = 1
    hamiltonian = p_squared
    source = 1
    walls.x.MIN = Reflecting
    walls = absorbing
    walls.y = reflecting)");
  const Game game = problem.populations[0].game.value_or(Game{});
  EXPECT_EQ(problem.populations[0].exits, std::vector{face_at(problem.domain, {0, true})});
  EXPECT_FALSE(game.ergodic);
  EXPECT_TRUE(problem.constants.empty() && problem.constraints.empty());
  EXPECT_EQ(conditions(problem)[3], "absorption x.max");
  EXPECT_GT(problem.fields[1].guess.as_number().value_or(0), 0);
}

TEST(Game, ViscosityDecidesWhatTheEndsOfSpaceTake) {
  const std::string game = "\n[game]\nhamiltonian = p_x^2\n";
  const std::string window = "[domain]\nx = open -3 3" + game;
  EXPECT_TRUE(problem_of(window).conditions.empty());
  EXPECT_EQ(problem_of(window + "viscosity = 1").conditions.size(), 4);
  EXPECT_EQ(conditions(problem_of("[domain]\nx = interval 0 1" + game)),
            (std::vector<std::string>{"reflection x.min", "reflection x.max"}));
  EXPECT_LT(defect(window + R"(viscosity = 1
    density = log
    coupling = x^2
    [exact]
    u = x^2/2
    m = exp(-x^2)
    Hbar = -1)"),
            1e-13);
}

TEST(Game, ADiscountLeavesTheMassAsTheOnlyConstraint) {
  const Problem problem =
      problem_of("[domain]\nx = periodic 0 4\n[game]\nhamiltonian = p_x^2\ndiscount = 1");
  EXPECT_TRUE(problem.constants.empty());
  ASSERT_EQ(problem.constraints.size(), 1);
  EXPECT_EQ(problem.constraints[0].mean, 4 * Expr::field(1, 1) - 1);
  EXPECT_EQ(problem.fields[1].guess, Expr(0.25));
}

TEST(Game, PlanningBlendsItsEndsAndFixesTheGaugeAtTheLast) {
  const Problem problem = problem_of(shipped("planning.ini"));
  const Game game = problem.populations[0].game.value_or(Game{});
  const Expr first = game.initial_density.value_or(0);
  const Expr last = game.terminal_density.value_or(0);
  EXPECT_LT(
      largest(pin(problem.fields[1].guess, 0, 0.25) - 0.75 * first - 0.25 * last, problem.domain),
      1e-14);
  ASSERT_EQ(problem.constraints.size(), 1);
  EXPECT_EQ(problem.constraints[0].when, (End{0, true}));
  EXPECT_EQ(problem.constraints[0].mean, problem.domain.volume() * last * Expr::field(0, 2));
  EXPECT_EQ(problem.fields.size(), 2);
}

TEST(Game, AMassThatIsNotOneIsReportedAndKept) {
  const Problem problem = problem_of(R"([domain]
    t = time 0 1
    x = periodic 0 1
    [game]
    hamiltonian = p_x^2
    initial_density = 2
    terminal_cost = 0)");
  ASSERT_EQ(problem.warnings.size(), 1);
  EXPECT_NE(problem.warnings[0].find("mass 2"), std::string::npos);
  EXPECT_EQ(problem.fields[1].guess, Expr(2));
}

TEST(Game, TheLogarithmOfANarrowDensityDoesNotUnderflow) {
  const Problem problem = problem_of(R"([domain]
    t = time 0 1
    x = open -5 5
    [game]
    density = log
    hamiltonian = p_x^2
    coupling = -3*m
    initial_density = exp(-100*x^2)/integral(exp(-100*x^2))
    terminal_cost = 0)");
  const Expr x = Expr::coordinate(1);
  EXPECT_LT(largest(problem.fields[1].guess + 100 * x * x + std::log(std::sqrt(M_PI / 100)),
                    problem.domain),
            1e-11);
}

TEST(Game, KinksThatLeaveTheDriftContinuousAreAccepted) {
  for (const char* h : {"p_squared^1.5", "p_squared^0.75", "abs(p_x)^3 + abs(p_y)^2.5",
                        "sqrt(1 + p_squared)", "max(p_x, 0)^2 + min(p_y - 1, 0)^2",
                        "p_squared/max(m, 0.1) + abs(x - 0.5)*p_x + sign(y - 0.5)*p_x"}) {
    EXPECT_NO_THROW(problem_of(
        "[domain]\nx = periodic 0 1\ny = periodic 0 1\n[game]\nviscosity = 1\nhamiltonian = " +
        std::string(h)))
        << h;
  }
}

TEST(Game, TakesThirtyTwoAxes) {
  std::string deck = "[game]\nviscosity = 1\nhamiltonian = p_squared/2\ndensity = log\n[domain]\n";
  for (int a = 0; a < 32; ++a) deck += "x" + std::to_string(a) + " = periodic 0 1\n";
  const Problem problem = problem_of(deck);
  const System system(std::array{problem.equations[0].residual, problem.equations[1].residual});
  EXPECT_EQ(system.operators().size(), 2 * (32 + 1));
  EXPECT_THROW(problem_of(deck + "z = periodic 0 1"), InputError);
}

TEST(Continuation, AddsToTheViscosityInEitherForm) {
  for (const char* name : {"nonlocal.ini", "nonlocal_equations.ini"}) {
    const Problem problem = problem_of(shipped(name));
    for (int f = 0; f < 2; ++f) {
      const Expr raised = substitute(problem.equations[f].residual, Expr::parameter(0), 0.4);
      EXPECT_DOUBLE_EQ(partial(raised, Expr::probe({f, {0, 2}, {}})).as_number().value_or(0), -0.5);
    }
  }
}

}  // namespace
}  // namespace throng::testing
