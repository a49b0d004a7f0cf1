#include "throng/scheme/sizing.hpp"

#include <gtest/gtest.h>

#include "support/deck.hpp"

namespace throng {
namespace {

/// Field 1 makes up row 0 with a response of 4; field 0 makes up row 1, and hardly touches row 0.
Matrix two_by_two() {
  Matrix response(2, 2);
  response(0, 0) = 0.02;
  response(0, 1) = 4;
  response(1, 0) = 2;
  return response;
}

TEST(Sizing, MatchesTheRowThatRespondsFirst) {
  const std::vector<double> terms{1, 1};
  EXPECT_EQ(matching_size(two_by_two(), terms, 0), 0.5);
  EXPECT_EQ(matching_size(two_by_two(), terms, 0, 1), 50);
  EXPECT_EQ(matching_size(two_by_two(), terms, 1, 0), 0);
}

TEST(Sizing, ExpectsAFieldThatStartsFromNothingToGrow) {
  const std::vector<double> sizes = expected_sizes(two_by_two(), {0, 1}, {0, 0.25});
  EXPECT_NEAR(sizes[0], 5, 1e-14);
  EXPECT_EQ(sizes[1], 0.25);
}

TEST(Sizing, FindsTheEquationOfEachFieldInAnyOrder) {
  const Problem problem = testing::problem_of(
      "[domain]\nx = periodic 0 1\n[unknowns]\nfields = a, b\n[equations]\none = b = 1\ntwo = a = "
      "1");
  const std::vector<double> none(2);
  const std::vector<double> sizes = natural_sizes(problem, two_by_two(), {8, 6}, none, none);
  EXPECT_NEAR(sizes[0], 3, 0.05);
  EXPECT_NEAR(sizes[1], 2, 0.05);
}

}  // namespace
}  // namespace throng
