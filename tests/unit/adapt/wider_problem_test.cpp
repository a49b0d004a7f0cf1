#include <gtest/gtest.h>

#include "support/solving.hpp"
#include "throng/expr/calculus.hpp"

namespace throng::testing {
namespace {

/// The same game with m as field 0 and u as field 1.
Problem with_fields_swapped(Problem problem) {
  const auto swap = [](Expr& e) {
    e = substitute(e, [](const Expr& leaf) {
      if (leaf.as_probe() == nullptr || leaf.as_probe()->field > 1) return leaf;
      Probe probe = *leaf.as_probe();
      probe.field = 1 - probe.field;
      return Expr::probe(probe);
    });
  };
  std::swap(problem.fields[0], problem.fields[1]);
  for (Equation& equation : problem.equations) swap(equation.residual);
  for (Condition& condition : problem.conditions) swap(condition.residual);
  for (Constraint& constraint : problem.constraints) {
    swap(constraint.mean);
    if (constraint.exact) swap(*constraint.exact);
  }
  Population& crowd = problem.populations[0];
  Game& game = crowd.game.value();
  std::swap(crowd.density, game.value);
  for (Expr& drift : crowd.drift) swap(drift);
  for (Expr* e : {&crowd.source, &game.hamiltonian, &game.coupling}) swap(*e);
  problem.other_form.reset();
  return problem;
}

TEST(WiderProblem, NoSmoothRouteMindsWhichFieldIsTheValue) {
  const std::string game = R"([domain]
    x = periodic 0 1
    [game]
    viscosity = 0.5
    hamiltonian = p_x^2/2 + sin(2*pi*x)
    coupling = m
  )";
  for (const char* settings : {"", "[method]\nname = gp", "[solver]\nroute = reduced"}) {
    const Deck deck = deck_of(game + settings);
    const Problem problem = build_model(deck.statement).problem;
    const Outcome plain = solved(problem, deck.options);
    const Outcome swapped = solved(with_fields_swapped(problem), deck.options);
    ASSERT_EQ(swapped.status, Status::converged) << settings << ": " << swapped.message;
    EXPECT_NEAR(swapped.solution.value().constants[0].value,
                plain.solution.value().constants[0].value, 1e-7);
    EXPECT_NEAR(swapped.diagnostics.min_density.value(), plain.diagnostics.min_density.value(),
                1e-6);
  }
}

TEST(WiderProblem, AConstraintAtEveryTimeFixesAFieldOfTimeAlone) {
  // u_t + u = price x, where the price makes the integral of u equal to t.
  Model model = model_of(R"([domain]
    t = time 0 1
    x = interval 0 1
    [unknowns]
    fields = u, price
    [equations]
    motion = d(u,t) + u = price*x
    unused = price = 0
    [boundary]
    start = t.min: u = 0
    [exact]
    u = 2*x*t
    price = 2 + 2*t)");
  Problem& problem = model.problem;
  problem.fields[1].axes = only(0);
  problem.equations.pop_back();
  problem.constraints.push_back({"clearing", problem.plain_field(0) - Expr::coordinate(0)});
  const Outcome outcome = solved(problem);
  ASSERT_EQ(outcome.status, Status::converged) << outcome.message;
  for (const int f : {0, 1})
    EXPECT_LT(error_of(outcome.solution.value(), f, model.exact[f].value), 1e-6);
}

}  // namespace
}  // namespace throng::testing
