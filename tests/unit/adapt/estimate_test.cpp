#include "adapt/estimate.hpp"

#include <gtest/gtest.h>

namespace throng {
namespace {

TEST(Estimate, FollowsItsTable) {
  struct Row {
    const char* name;
    std::function<void(Evidence&)> change;
    double error;
    Cause cause = Cause::resolution;
  };
  const auto conditions = [](double before, double now) {
    return [=](Evidence& e) {
      e.before.condition = before;
      e.now.condition = now;
    };
  };
  // Two levels that differ by 1e-4, between which the residual fell fivefold.
  const Evidence usual{
      .distances = {1e-4}, .now = {2e-7}, .before = {1e-6}, .previous_error = 1e-3};
  const std::vector<Row> table{
      {"a geometric series, with a margin", [](Evidence&) {}, 0.75e-4},
      {"a lucky residual", [](Evidence& e) { e.now.residual = 1e-15; }, 4e-6},
      {"slow convergence", [](Evidence& e) { e.now.residual = 0.75e-6; }, 4e-4},
      {"a route that saturates", [](Evidence& e) { e.model.saturates = true; }, 2e-4},
      {"a level before that failed", [](Evidence& e) { e.before.solved = false; }, 1e-4},
      {"a wider window", [](Evidence& e) { e.widened = true; }, 1e-3},
      {"equal levels", [](Evidence& e) { e.distances = {0}; }, 1e-13},
      {"a residual that stalls", [](Evidence& e) { e.now.residual = e.before.residual = 1e-3; },
       1e-3},
      {"a known error", [](Evidence& e) { e.known_error = 0.03; }, 0.03},
      {"a route's floor", [](Evidence& e) { e.model.floor = 0.02; }, 0.02},
      {"a level that failed", [](Evidence& e) { e.now.solved = false; }, 1},
      {"unseen detail", [](Evidence& e) { e.unseen_error = 0.1; }, 0.2, Cause::detail},
      {"a mean that stays", [](Evidence& e) { e.now.imbalance = e.before.imbalance = 1e-7; }, 1,
       Cause::unsolvable},
      {"a mean that falls", [](Evidence& e) { e.now.imbalance = (e.before.imbalance = 1e-6) / 10; },
       0.75e-4},
      {"a benign condition", conditions(1, 20), 0.75e-4},
      {"a steady, moderate condition", conditions(1e3, 1e3), 0.75e-4},
      {"a steady, large condition", conditions(1e5, 1e5), 2e-2, Cause::conditioning},
      {"a growing condition", conditions(1e2, 1e3), 1, Cause::conditioning},
      {"a singular problem", conditions(1e12, 1e12), 1, Cause::singular},
  };
  for (const auto& [name, change, error, cause] : table) {
    Evidence evidence = usual;
    change(evidence);
    const Estimate estimate = estimate_error(evidence);
    EXPECT_NEAR(estimate.errors[0], error, 1e-9 * error) << name;
    EXPECT_EQ(estimate.cause, cause) << name;
    EXPECT_EQ(estimate.window_error.has_value(), evidence.widened) << name;
  }
}

}  // namespace
}  // namespace throng
