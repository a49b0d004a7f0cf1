#include "throng/base/matrix.hpp"

#include <gtest/gtest.h>

namespace throng {
namespace {

TEST(Range, SharesAreContiguousAndNearlyEqual) {
  for (const Index total : {0, 1, 7, 100}) {
    for (const Index parts : {1, 3, 8}) {
      Index next = 0;
      for (Index p = 0; p < parts; ++p) {
        const Range part = share(total, p, parts);
        EXPECT_EQ(part.begin, next);
        EXPECT_LT(std::abs(part.size() * parts - total), parts);
        next = part.end;
      }
      EXPECT_EQ(next, total);
    }
  }
}

TEST(Range, BatchesAndIntersections) {
  EXPECT_EQ(batches(7, 3), (std::vector<Range>{{0, 3}, {3, 6}, {6, 7}}));
  EXPECT_TRUE(batches(0, 3).empty());
  EXPECT_EQ(intersect({2, 9}, {5, 20}), (Range{5, 9}));
  EXPECT_EQ(intersect({2, 4}, {7, 9}).size(), 0);
}

TEST(Matrix, AViewWritesOnlyItsBlock) {
  Matrix a(3, 3);
  fill(a.view().block({1, 3}, {1, 2}), 5);
  EXPECT_TRUE(std::ranges::equal(a.values(), std::vector<double>{0, 0, 0, 0, 5, 5, 0, 0, 0}));
  const Matrix row(a.view().row_block({1, 2}));
  EXPECT_TRUE(std::ranges::equal(row.values(), std::vector<double>{0, 5, 0}));
}

}  // namespace
}  // namespace throng
