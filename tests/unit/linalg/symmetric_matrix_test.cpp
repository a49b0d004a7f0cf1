#include "throng/linalg/symmetric_matrix.hpp"

#include <gtest/gtest.h>

#include "dense.hpp"

namespace throng {
namespace {

using dense::epsilon;

/// A Matern kernel on uneven points, with a nugget.
Matrix gram(Index order) {
  const Matrix x = dense::random(order, 1);
  Matrix a(order, order);
  for (Index j = 0; j < order; ++j) {
    for (Index i = 0; i < order; ++i) a(i, j) = std::exp(-5 * std::abs(x(i, 0) - x(j, 0)));
    a(j, j) += 1e-3;
  }
  return a;
}

SymmetricMatrix distribute(const Matrix& whole) {
  SymmetricMatrix a(Comm(), whole.rows());
  for (const auto& tile : a.tiles()) copy(whole.view().block(tile.rows, tile.columns), tile.values);
  return a;
}

Matrix lower_triangle(SymmetricMatrix& a) {
  Matrix whole(a.order(), a.order());
  for (const auto& tile : a.tiles()) copy(tile.values, whole.view().block(tile.rows, tile.columns));
  Comm().sum(whole.values());
  for (Index j = 0; j < a.order(); ++j) std::ranges::fill(whole.column(j).first(j), 0.0);
  return whole;
}

TEST(SymmetricMatrix, TilesCoverTheLowerTriangleOnceAndStartAsZero) {
  for (const Index order : {0, 1, 5, 64, 257, 700}) {
    SymmetricMatrix a(Comm(), order);
    for (const auto& tile : a.tiles()) {
      EXPECT_EQ(dense::norm(Matrix(tile.values).values()), 0);
      fill(tile.values, 1);
    }
    const Matrix count = lower_triangle(a);
    EXPECT_EQ(std::ranges::count(count.values(), 1.0), order * (order + 1) / 2);
  }
}

TEST(SymmetricMatrix, FactorIsBackwardStable) {
  for (const Index order : {1, 2, 5, 63, 129, 193, 411}) {
    const Matrix whole = gram(order);
    SymmetricMatrix a = distribute(whole);
    ASSERT_TRUE(a.factor());
    const Matrix l = lower_triangle(a);
    EXPECT_LE(dense::distance(dense::product(l, dense::transposed(l)), whole),
              10 * epsilon * dense::norm(whole.values()));
  }
}

TEST(SymmetricMatrix, MultipliesAndSolves) {
  for (const Index order : {0, 1, 7, 200, 1601}) {
    const Matrix whole = gram(order);
    const Matrix b = dense::random(order, 1, 2);
    const double tolerance = 10 * epsilon * dense::norm(whole.values());
    SymmetricMatrix a = distribute(whole);
    const std::vector<double> y = a.multiply(b.values());
    EXPECT_LE(dense::distance(dense::product(whole, b), {y.data(), order, 1, order}),
              tolerance * dense::norm(b.values()));
    ASSERT_TRUE(a.factor());
    Matrix x = b;
    a.solve(x.values());
    EXPECT_LE(dense::distance(dense::product(whole, x), b), tolerance * dense::norm(x.values()));
  }
}

TEST(SymmetricMatrix, InvertsOneDiagonalBlockAndLeavesTheRest) {
  const Matrix whole = gram(600);
  for (const Range block : {Range{0, 100}, Range{256, 397}, Range{256, 555}, Range{512, 600}}) {
    SymmetricMatrix a = distribute(whole);
    Matrix before = lower_triangle(a);
    ASSERT_TRUE(a.factor(block));
    a.invert(block);
    const Matrix after = lower_triangle(a);
    Matrix inverse(after.view().block(block, block));
    copy(inverse, before.view().block(block, block));
    EXPECT_EQ(dense::distance(before, after), 0);
    for (Index j = 0; j < block.size(); ++j) {
      for (Index i = 0; i < j; ++i) inverse(i, j) = inverse(j, i);
    }
    EXPECT_LT(dense::distance(dense::product(inverse, whole.view().block(block, block)),
                              dense::identity(block.size())),
              1e-9);
  }
}

TEST(SymmetricMatrix, EveryRankLearnsOfAFailedFactor) {
  const Matrix good = gram(300);
  for (const double bad : {-50.0, std::nan(""), HUGE_VAL}) {
    for (const auto& [i, j] : {std::pair{0, 0}, {100, 100}, {299, 299}, {200, 3}}) {
      Matrix whole = good;
      whole(i, j) = bad;
      SymmetricMatrix a = distribute(whole);
      EXPECT_FALSE(a.factor()) << bad << " at " << i << ", " << j;
      a = distribute(whole);
      EXPECT_EQ(a.factor({0, 150}), i >= 150);
      for (const auto& t : a.tiles()) copy(good.view().block(t.rows, t.columns), t.values);
      EXPECT_TRUE(a.factor());
    }
  }
}

TEST(SymmetricMatrix, AnAlarmOnOneRankStopsThemAll) {
  for (const Index order : {100, 700}) {
    const Comm comm;
    const Matrix whole = gram(order);
    SymmetricMatrix a(comm, order);
    for (const auto& t : a.tiles()) copy(whole.view().block(t.rows, t.columns), t.values);
    const ScopedAlarm alarm(comm, {[&] { return comm.rank() == comm.size() - 1; }});
    EXPECT_THROW((void)a.factor(), Stop);
    EXPECT_THROW(a.invert({0, order}), Stop);
  }
}

TEST(SymmetricMatrix, KnowsWhatThirtyTwoBitsCanNumber) {
  EXPECT_TRUE(SymmetricMatrix::addressable(46000, 1));
  EXPECT_FALSE(SymmetricMatrix::addressable(46341, 1));  // The root of 2^31.
  EXPECT_TRUE(SymmetricMatrix::addressable(180000, 16));
  EXPECT_FALSE(SymmetricMatrix::addressable(185364, 16));
}

}  // namespace
}  // namespace throng
