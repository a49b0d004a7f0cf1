#include <gtest/gtest.h>

#include "support/deck.hpp"

namespace throng::testing {
namespace {

TEST(Geometry, ABoxKnowsItsPointsFacesAndMeasures) {
  const Domain box{{{"t", AxisKind::time, 0, 5},
                    {"x", AxisKind::interval, -1, 1},
                    {"y", AxisKind::interval, 0, 3}}};
  const auto geometry = make_box(box);
  EXPECT_TRUE(geometry->contains(std::array{5.0, -1.0, 2.0}));
  EXPECT_FALSE(geometry->contains(std::array{1.0, 0.0, 3.1}));
  const Face left = face_at(box, {1, false});
  EXPECT_EQ(left.name, "x.min");
  EXPECT_EQ(geometry->normal(left, 1), Expr(-1));
  EXPECT_EQ(geometry->normal(left, 2), Expr(0));
  EXPECT_EQ(geometry->measure({}), 6);
  EXPECT_EQ(geometry->measure(left), 3);
  const Sample rule = geometry->quadrature({}, {left, 2.0}, std::array{3, 3, 3}, 1000);
  double mean = 0;
  for (Index i = 0; i < rule.points.rows(); ++i) {
    mean +=
        rule.weights[i] * rule.points(i, 0) * rule.points(i, 1) * std::pow(rule.points(i, 2), 2);
  }
  EXPECT_NEAR(mean, -6, 1e-13);
}

}  // namespace
}  // namespace throng::testing
