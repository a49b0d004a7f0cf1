#include <gtest/gtest.h>

#include <numbers>

#include "support/solving.hpp"
#include "throng/scheme/newton.hpp"

namespace throng::testing {
namespace {

/// -u'' + q u, with a mean q that nearly makes the constant a solution.
double condition_by(const std::string& settings, const std::string& q) {
  const Deck deck = deck_of(
      "[domain]\nx = periodic 0 1\n[unknowns]\nfields = u\n[equations]\n"
      "e = -lap(u) + (" +
      q + ")*u = 1\n[guess]\nu = 1\n" + settings);
  const Problem problem = build_model(deck.statement).problem;
  Surroundings around;
  const auto level = standard_registry().candidates(problem, deck.options)[0]->first(
      Comm(), problem, deck.options);
  const auto route = level->route(around.context, nullptr);
  const VecHandle x = route->start(guessed_solution(Comm(), problem));
  newton(Comm(), *route, x, {});
  const std::optional<Solution> weakest = route->weakest_change(trial_solution(Comm(), problem));
  return inspect(Comm(), problem, level->modes(), route->solution(x), 1e-6,
                 weakest ? &*weakest : nullptr)
      .condition;
}

TEST(WeakestChange, GivesTheConditionOfAKnownOperator) {
  // The longest wave has the response 4 pi^2 + q, and a constant has q.
  const double truth = 4 * std::numbers::pi * std::numbers::pi / 0.01 + 1;
  for (const char* settings :
       {"[solver]\nroute = reduced\n[ff]\nmodes = 70", "[method]\nname = gp"}) {
    EXPECT_NEAR(condition_by(settings, "0.01") / truth, 1, 0.01) << settings;
  }
}

TEST(WeakestChange, FindsANullSpaceThatAveragingHides) {
  // exp(cos 2 pi x) solves the equation without its source.
  const std::string q = "lap(exp(cos(2*pi*x)))/exp(cos(2*pi*x))";
  EXPECT_GT(condition_by("[ff]\nmodes = 16", q + " + 1e-6"), 1e5);
  EXPECT_LT(condition_by("[ff]\nmodes = 16", q + " + 50"), 30);
}

}  // namespace
}  // namespace throng::testing
