#include "throng/linalg/arnoldi.hpp"

#include <gtest/gtest.h>

#include <cmath>

#include "throng/base/random.hpp"

namespace throng {
namespace {

/// A diagonal map. Two entries leave a third rank without any.
std::optional<std::vector<Eigenpair>> pairs_of(const std::vector<double>& diagonal) {
  const Comm comm;
  const Range mine = comm.share(std::ssize(diagonal));
  const VecHandle start = create_vector(comm, mine.size());
  for (Index i = 0; i < mine.size(); ++i) Writing{start}[i] = 1 + random_uniform(1, mine.begin + i);
  const LinearMap map = [&](Vec v, Vec out) {
    std::ranges::transform(Reading(v), std::span(diagonal).subspan(mine.begin),
                           Writing(out).begin(), std::multiplies());
  };
  return rightmost_eigenpairs(map, start, 0.5, 1e-10);
}

TEST(Arnoldi, FindsTheRightmostBehindLargerOnesOnTheLeft) {
  std::vector<double> diagonal{1.001, 0.999, 1.001, 3};
  for (int k = 1; k < 300; ++k) diagonal.push_back(-200 / std::pow(k, 3));
  const std::vector<Eigenpair> pairs = pairs_of(diagonal).value();
  ASSERT_GE(pairs.size(), 3U);
  EXPECT_NEAR(pairs.front().value.real(), 3, 1e-9);
  EXPECT_NEAR(pairs[1].value.real(), 1.001, 1e-9);
  EXPECT_NEAR(pairs.back().value.real(), 0.999, 1e-9);
  double largest = 0;
  THRONG_PETSC(VecMax(pairs[0].vector, nullptr, &largest));
  EXPECT_NEAR(largest, 1, 1e-8);
}

TEST(Arnoldi, EndsInASmallSpaceAndOnWhatIsNotFinite) {
  EXPECT_NEAR(pairs_of({2, 0.1}).value().at(0).value.real(), 2, 1e-12);
  EXPECT_TRUE(pairs_of({0, 0}).value().empty());
  EXPECT_FALSE(pairs_of({1, NAN}));
}

}  // namespace
}  // namespace throng
