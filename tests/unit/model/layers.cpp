#include <gtest/gtest.h>

#include "support/deck.hpp"

namespace throng {
namespace {

std::array<Layer, 2> layers_of(const std::string& axis, const std::string& lines) {
  return testing::model_of("[domain]\nt = time 0 1\nx = " + axis +
                           " 0 1\n[game]\nviscosity = 0.1\nhamiltonian = p_x^2/2\n" + lines)
      .problem.layers;
}

TEST(Layers, DataThatSuitTheWallsHaveNone) {
  for (const char* axis : {"interval", "periodic"}) {
    for (const Layer& layer : layers_of(
             axis,
             "initial_density = 1 + cos(2*pi*x)/2\nterminal_cost = m + abs(2 + cos(2*pi*x))")) {
      EXPECT_EQ(layer.mismatch, 0) << layer.cause;
      EXPECT_FALSE(layer.kinked);
    }
  }
}

TEST(Layers, EachEndAnswersForItsOwnData) {
  const auto [first, last] = layers_of("interval", "initial_density = 1\nterminal_cost = x^2");
  EXPECT_EQ(first.mismatch, 0);
  EXPECT_GT(last.mismatch, 0.01);
  EXPECT_EQ(last.cause, "'terminal_cost' contradicts 'reflection' at x.max");
  const auto [start, end] =
      layers_of("interval", "initial_density = 1\nterminal_cost = 0\nwalls.x.min = absorbing");
  EXPECT_EQ(start.cause, "'initial_density' contradicts 'absorption' at x.min");
  EXPECT_EQ(end.mismatch, 0);
}

TEST(Layers, KinksAreFoundInsideAndAtASeam) {
  for (const char* cost :
       {"max(x - 0.3, 0)^2*cos(pi*x)", "sqrt((x - 0.4)^2)", "(x - 0.5)^2", "abs(sin(pi*x))"}) {
    const auto [first, last] =
        layers_of("periodic", std::string("initial_density = 1\nterminal_cost = ") + cost);
    EXPECT_FALSE(first.kinked);
    EXPECT_TRUE(last.kinked) << cost;
  }
}

}  // namespace
}  // namespace throng
