#include "throng/shape/spacing.hpp"

#include <gtest/gtest.h>

#include "throng/base/random.hpp"
#include "throng/shape/neighbours.hpp"

namespace throng {
namespace {

Point drawn(std::uint64_t seed, std::uint64_t i) {
  return {random_uniform(seed, 2 * i), random_uniform(seed, 2 * i + 1)};
}

TEST(Spacing, IsTheLeastOfItsCones) {
  std::vector<Spacing::Patch> patches(37);
  for (std::size_t i = 0; i < patches.size(); ++i)
    patches[i] = {drawn(1, i), 0.03 * random_uniform(2, i), 0.05 * random_uniform(3, i)};
  const Spacing spacing(0.04, 0.2, patches, {1});
  for (int i = 0; i < 200; ++i) {
    const Point p = drawn(4, i);
    double least = 0.04;
    for (const auto& [centre, radius, h] : patches) {
      const double distance = std::hypot(std::remainder(p[0] - centre[0], 1), p[1] - centre[1]);
      least = std::min(least, h + 0.2 * std::max(distance - radius, 0.0));
    }
    EXPECT_NEAR(spacing(p), least, 1e-15);
  }
  EXPECT_EQ(Spacing(0.04, 0.2, Spacing::read_patches(spacing.flat_patches(2), 2), {1}), spacing);
}

TEST(Neighbours, AgreeWithASearchOfAll) {
  std::vector<Point> points(300);
  for (std::size_t i = 0; i < points.size(); ++i) points[i] = drawn(5, i);
  const Neighbours tree(points);
  const Point p{0.4, 0.7};
  std::vector<std::uint32_t> near;
  tree.within(p, 0.2, near);
  EXPECT_EQ(std::ssize(near),
            std::ranges::count_if(points, [&](const Point& q) { return length(q - p) < 0.2; }));
  Neighbours::Found found;
  tree.nearest(p, near.size(), found);
  EXPECT_TRUE(std::ranges::is_permutation(found.numbers, near));
}

}  // namespace
}  // namespace throng
