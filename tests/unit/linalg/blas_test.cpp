#include "throng/linalg/blas.hpp"

#include <gtest/gtest.h>

#include "dense.hpp"
#include "throng/linalg/dense_matrix.hpp"

namespace throng {
namespace {

TEST(Blas, GemmMatchesPlainLoopsInEveryShape) {
  for (const auto& [m, n, k] : {std::tuple{7, 5, 9}, {7, 1, 9}, {1, 1, 1}, {4, 3, 0}, {0, 3, 2}}) {
    const Matrix a = dense::random(m, k, 1);
    const Matrix b = dense::random(k, n, 2);
    for (const Transpose ta : {Transpose::no, Transpose::yes}) {
      for (const Transpose tb : {Transpose::no, Transpose::yes}) {
        const Matrix left = ta == Transpose::no ? a : dense::transposed(a);
        const Matrix right = tb == Transpose::no ? b : dense::transposed(b);
        Matrix c(m, n);
        fill(c, std::nan(""));
        gemm(ta, tb, 1, left, right, 0, c);
        gemm(ta, tb, 3, left, right, -2, c);
        EXPECT_LT(dense::distance(dense::product(a, b), c), 1e-13);
      }
    }
  }
}

TEST(Blas, CholeskySolvesOrSaysThatItCannot) {
  const Matrix root = dense::random(30, 20);
  const Matrix a = dense::product(dense::transposed(root), root);
  const Matrix b = dense::random(20, 3);
  Matrix l = a;
  Matrix x = b;
  ASSERT_TRUE(cholesky(l));
  cholesky_solve(l, x);
  EXPECT_LT(dense::distance(dense::product(a, x), b), 1e-12);
  for (const double bad : {1e3, std::nan("")}) {
    l = a;
    l(7, 2) = bad;
    EXPECT_FALSE(cholesky(l));
  }
  EXPECT_TRUE(cholesky({}));
}

TEST(DenseMatrix, GivesEachRankItsOwnRowsEvenNone) {
  const Comm comm;
  const Index rows = 3 * (comm.size() - 1 - comm.rank());
  const DenseMatrix a(comm, rows, 2);
  EXPECT_EQ(a.local().rows, rows);
  EXPECT_EQ(dense::norm(Matrix(a.local()).values()), 0);
  copy(dense::random(rows, 2), a.local());
  EXPECT_EQ(dense::distance(dense::random(rows, 2), a.local()), 0);
}

}  // namespace
}  // namespace throng
