#include "throng/linalg/tsqr.hpp"

#include <gtest/gtest.h>

#include "dense.hpp"

namespace throng {
namespace {

using dense::epsilon;

std::vector<int> grid_widths() {
  std::vector<int> widths;
  for (int width = 1; width <= Comm().size(); ++width) {
    if (Comm().size() % width == 0) widths.push_back(width);
  }
  return widths;
}

/// Deals panels of [A b] to the grid rows in turn, so that some get fewer than others, or none.
std::vector<double> least_squares(Tsqr& tsqr, const Matrix& ab, std::span<const double> damping,
                                  Index panel_rows) {
  tsqr.reset(damping);
  Index width = 0;
  for (const Range run : tsqr.local_columns()) width += run.size();
  int turn = 0;
  for (const Range rows : batches(ab.rows(), panel_rows)) {
    if (turn++ % tsqr.grid_column().size() != tsqr.grid_column().rank()) continue;
    Matrix panel(rows.size() + 3, width);
    Index at = 0;
    for (const Range run : tsqr.local_columns()) {
      copy(ab.view().block(rows, run), panel.view().column_block({at, at + run.size()}));
      at += run.size();
    }
    tsqr.add(panel.view().row_block({0, rows.size()}));
  }
  tsqr.add({nullptr, 0, width, 0});
  return tsqr.solve();
}

/// The largest entry of the gradient A^T (A x - b) + D^2 x, against what rounding each column of
/// the data could cause.
double backward_error(const Matrix& ab, std::span<const double> damping,
                      const std::vector<double>& x) {
  const Index n = std::ssize(x);
  Matrix extended(n + 1, 1);
  std::ranges::copy(x, extended.values().begin());
  extended(n, 0) = -1;
  const Matrix residual = dense::product(ab, extended);
  std::vector<double> norms(n);
  double size = dense::norm(ab.column(n));
  for (Index j = 0; j < n; ++j) {
    norms[j] = std::hypot(dense::norm(ab.column(j)), damping[j]);
    size += norms[j] * std::abs(x[j]);
  }
  double worst = 0;
  for (Index j = 0; j < n; ++j) {
    if (norms[j] == 0) continue;
    double gradient = damping[j] / norms[j] * damping[j] * x[j];
    for (Index i = 0; i < ab.rows(); ++i) gradient += ab(i, j) / norms[j] * residual(i, 0);
    if (!(std::abs(gradient) <= worst)) worst = std::abs(gradient);
  }
  return worst == 0 ? 0 : worst / size;
}

TEST(Tsqr, IsBackwardStableOnEveryGrid) {
  struct Shape {
    Index rows, columns, panel;
  };
  for (const Shape s : {Shape{1, 2, 1}, Shape{0, 5, 1}, Shape{50, 1, 7}, Shape{40, 7, 100},
                        Shape{90, 33, 1}, Shape{300, 64, 41}, Shape{30, 131, 8},
                        Shape{700, 333, 256}, Shape{1100, 965, 400}, Shape{300, 1571, 130}}) {
    const Matrix ab = dense::random(s.rows, s.columns);
    const std::vector<double> damping(s.columns - 1, 0.3);
    for (const int width : grid_widths()) {
      Tsqr tsqr(Comm(), s.columns, width);
      const std::vector<double> x = least_squares(tsqr, ab, damping, s.panel);
      EXPECT_EQ(std::ssize(x), s.columns - 1);
      EXPECT_LT(backward_error(ab, damping, x), 10 * epsilon) << s.columns << " on " << width;
    }
  }
}

TEST(Tsqr, DoesNotMindTheScalesOfColumns) {
  Matrix ab = dense::random(260, 101);
  std::vector<double> damping(100);
  for (Index j = 0; j < 100; ++j) {
    const double scale = std::pow(10.0, 40 * (j % 11) - 200);
    for (double& value : ab.column(j)) value *= scale;
    damping[j] = j % 3 == 0 ? 0 : 1e-12 * scale;
  }
  for (const int width : grid_widths()) {
    Tsqr tsqr(Comm(), 101, width);
    EXPECT_LT(backward_error(ab, damping, least_squares(tsqr, ab, damping, 50)), 10 * epsilon);
  }
}

TEST(Tsqr, DoesNotSquareTheConditionNumber) {
  // Monomials on [0, 1], with a condition number near 1e9, and b their sum.
  Matrix ab(200, 14);
  for (Index i = 0; i < 200; ++i) {
    for (Index j = 0; j < 13; ++j) ab(i, 13) += ab(i, j) = std::pow(i / 199.0, j);
  }
  Tsqr tsqr(Comm(), 14, 1);
  for (const double x : least_squares(tsqr, ab, std::vector<double>(13), 30)) {
    EXPECT_NEAR(x, 1, 1e-5);
  }
}

TEST(Tsqr, GivesZeroAtAZeroPivot) {
  Matrix ab = dense::random(150, 70);
  for (const Index j : {0, 40, 68}) std::ranges::fill(ab.column(j), 0.0);
  const std::vector<double> damping(69);
  for (const int width : grid_widths()) {
    Tsqr tsqr(Comm(), 70, width);
    const std::vector<double> x = least_squares(tsqr, ab, damping, 32);
    for (const Index j : {0, 40, 68}) EXPECT_EQ(x[j], 0);
    EXPECT_LT(backward_error(ab, damping, x), 10 * epsilon);
  }
}

TEST(Tsqr, PassesOnNanAndForgetsItAtReset) {
  const Matrix clean = dense::random(150, 70);
  const std::vector<double> damping(69, 1e-3);
  for (const int width : grid_widths()) {
    Tsqr tsqr(Comm(), 70, width);
    for (const Index column : {0, 45, 69}) {
      Matrix ab = clean;
      ab(40, column) = std::nan("");
      EXPECT_TRUE(std::isnan(least_squares(tsqr, ab, damping, 32)[0]));
    }
    EXPECT_LT(backward_error(clean, damping, least_squares(tsqr, clean, damping, 32)),
              10 * epsilon);
  }
}

TEST(Tsqr, ChoosesTheGridFromTheSizes) {
  EXPECT_EQ(Tsqr::choose_grid_columns(1000000, 500, 2), 1);
  EXPECT_EQ(Tsqr::choose_grid_columns(40000, 1000, 2), 1);
  EXPECT_EQ(Tsqr::choose_grid_columns(4000, 2000, 2), 2);
  EXPECT_EQ(Tsqr::choose_grid_columns(14000, 6000, 4), 4);
  const int width = Tsqr::choose_grid_columns(10000000, 20000, 1024);
  EXPECT_EQ(1024 % width, 0);
  EXPECT_GE(width, 16);
  EXPECT_LT(width, 1024);
  EXPECT_LT(Tsqr::memory(14000, 6000, 4), Tsqr::memory(14000, 6000, 1) / 3);
}

void check_thin_qr(const Matrix& a, Range mine) {
  const Comm comm;
  const Index n = a.columns();
  Matrix part(a.view().row_block(mine));
  const Matrix r = thin_qr(comm, part);
  const Matrix q = comm.gather(part.view());
  EXPECT_LT(dense::distance(dense::product(q, r), a), 20 * epsilon * dense::norm(a.values()));
  EXPECT_LT(dense::distance(dense::product(dense::transposed(q), q), dense::identity(n)),
            10 * epsilon * n);
  for (Index j = 0; j < n; ++j) EXPECT_EQ(dense::norm(r.column(j).subspan(j + 1)), 0);
}

TEST(ThinQr, IsBackwardStableHoweverTheRowsLie) {
  const Comm comm;
  for (const auto& [rows, columns] : {std::pair{1, 1}, {5, 5}, {47, 40}, {310, 73}}) {
    const Matrix a = dense::random(rows, columns);
    check_thin_qr(a, comm.share(rows));
    check_thin_qr(a, {0, comm.rank() == comm.size() - 1 ? rows : 0});
  }
}

TEST(ThinQr, KeepsQOrthogonalWhenColumnsRepeat) {
  Matrix a = dense::random(24, 20);
  copy(a.view().column_block({0, 10}), a.view().column_block({10, 20}));
  check_thin_qr(a, Comm().share(24));
}

}  // namespace
}  // namespace throng
