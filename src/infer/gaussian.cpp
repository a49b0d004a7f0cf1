#include "gaussian.hpp"

#include <cmath>

#include "throng/linalg/blas.hpp"

namespace throng {
namespace {

MatrixView as_column(std::span<double> x) { return {x.data(), std::ssize(x), 1, std::ssize(x)}; }

}  // namespace

Matrix product(ConstMatrixView a, ConstMatrixView b) {
  Matrix c(a.rows, b.columns);
  gemm(Transpose::no, Transpose::no, 1, a, b, 0, c);
  return c;
}

std::vector<double> product(ConstMatrixView a, std::span<const double> x) {
  std::vector<double> y(a.rows);
  gemm(Transpose::no, Transpose::no, 1, a, {x.data(), a.columns, 1, a.columns}, 0, as_column(y));
  return y;
}

double sum_of_squares(std::span<const double> x) { return dot(x, x); }

std::vector<double> LinearRows::residuals(std::span<const double> c) const {
  std::vector<double> r = product(slopes, c);
  std::ranges::transform(values, r, r.begin(), std::minus());
  return r;
}

/// One row at a time, by Potter's update of the root.
void Gaussian::impose(const LinearRows& rows, std::span<const double> noise) {
  for (Index i = 0; i < rows.slopes.rows(); ++i) {
    const LinearRows row{Matrix(rows.slopes.view().row_block({i, i + 1})), {rows.values[i]}};
    const Matrix seen = product(row.slopes, root);
    const double variance = sum_of_squares(seen.values()) + noise[i] * noise[i];
    if (variance == 0) continue;
    std::vector<double> gain = product(root, seen.values());
    const double missed = row.residuals(mean)[0];
    for (std::size_t k = 0; k < mean.size(); ++k) mean[k] += gain[k] * missed / variance;
    gemm(Transpose::no, Transpose::no, -1 / (variance + noise[i] * std::sqrt(variance)),
         as_column(gain), seen, 1, root);
  }
}

/// With M = slopes root, z minimises |M z - r|^2 + |z|^2, and has the covariance (M^T M + I)^-1.
double Gaussian::observe(const LinearRows& rows) {
  const Index n = root.columns();
  const Range top{0, rows.slopes.rows()};
  Matrix stacked(top.end + n, n + 1);
  gemm(Transpose::no, Transpose::no, 1, rows.slopes, root, 0, stacked.view().block(top, {0, n}));
  std::ranges::copy(rows.residuals(mean), stacked.column(n).begin());
  Matrix inverse(n, n);
  for (Index k = 0; k < n; ++k) stacked(top.end + k, k) = inverse(k, k) = 1;
  const Matrix r = qr_triangle(std::move(stacked));
  triangle_solve(Transpose::no, r.view().block({0, n}, {0, n}), inverse);
  root = product(root, inverse);
  std::ranges::transform(mean, product(root, r.column(n).first(n)), mean.begin(), std::plus());
  return static_cast<double>(n) - sum_of_squares(inverse.values());
}

/// The values have the covariance M M^T + I.
Gaussian::Surprise Gaussian::surprise(const LinearRows& rows) const {
  const Index n = root.columns();
  const Index m = rows.slopes.rows();
  Matrix stacked(n + m, m);
  gemm(Transpose::yes, Transpose::yes, 1, root, rows.slopes, 0, stacked.view().row_block({0, n}));
  for (Index i = 0; i < m; ++i) stacked(n + i, i) = 1;
  const Matrix r = qr_triangle(std::move(stacked));
  std::vector<double> whitened = rows.residuals(mean);
  triangle_solve(Transpose::yes, r, as_column(whitened));
  Surprise result{sum_of_squares(whitened)};
  for (Index i = 0; i < m; ++i) result.log_determinant += 2 * std::log(std::abs(r(i, i)));
  return result;
}

std::vector<double> Gaussian::deviations(ConstMatrixView map) const {
  Matrix parts(root.columns(), map.rows);
  gemm(Transpose::yes, Transpose::yes, 1, root, map, 0, parts);
  std::vector<double> result(map.rows);
  for (Index i = 0; i < map.rows; ++i) result[i] = std::sqrt(sum_of_squares(parts.column(i)));
  return result;
}

double Gaussian::deviation(Index coefficient) const {
  return std::sqrt(
      sum_of_squares(Matrix(root.view().row_block({coefficient, coefficient + 1})).values()));
}

}  // namespace throng
