#include "throng/adapt/learning.hpp"

#include <gtest/gtest.h>

#include "support/deck.hpp"
#include "support/solving.hpp"

namespace throng {
namespace {

/// Of the equilibrium that these options find in Kuramoto's game.
Gains kuramoto_gains(const Options& options) {
  const Problem stated = testing::problem_of(testing::shipped("kuramoto.ini"));
  const Outcome outcome = testing::solved(stated, options);
  const Problem& form = form_of(stated, outcome.solution.value());
  Profile profile;
  const Workshop shop{Comm(), standard_registry(), profile};
  const auto learner = Learner::of(shop, form, mould_of(shop, form, outcome, false));
  return learner->examine(outcome.solution.value(), 1e-8).value().gains;
}

// The uniform state has the gain kappa / (2 nu (rho + nu)).
TEST(Learning, TheGainIsThatOfTheLinearisedGame) {
  for (const std::string method : {"ff", "gp", "fd"}) {
    Options options{.method = method};
    options.solver.tolerance = 1e-4;
    const Gains gains = kuramoto_gains(options);
    ASSERT_FALSE(gains.empty()) << method;
    EXPECT_NEAR(gains[0].real(), 2, method == "fd" ? 1e-2 : 1e-7) << method;
  }
}

TEST(Learning, ASynchronisedCrowdHasOnlyTheGainOfItsShift) {
  Options options;
  options.solver.play = true;
  const Gains gains = kuramoto_gains(options);
  ASSERT_EQ(gains.size(), 1U);
  EXPECT_NEAR(gains[0].real(), 1, 1e-6);
  EXPECT_TRUE(without_shifts(gains).empty());
}

}  // namespace
}  // namespace throng
