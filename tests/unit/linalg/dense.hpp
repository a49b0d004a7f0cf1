/// Seeded matrices, and plain loops to check the fast kernels against.
#pragma once

#include <cmath>
#include <limits>
#include <random>

#include "throng/base/matrix.hpp"

namespace throng::dense {

constexpr double epsilon = std::numeric_limits<double>::epsilon();

inline Matrix random(Index rows, Index columns, unsigned seed = 1) {
  std::mt19937 engine(seed);
  std::uniform_real_distribution<double> uniform(-1, 1);
  Matrix a(rows, columns);
  for (double& value : a.values()) value = uniform(engine);
  return a;
}

inline Matrix transposed(ConstMatrixView a) {
  Matrix t(a.columns, a.rows);
  for (Index j = 0; j < a.columns; ++j) {
    for (Index i = 0; i < a.rows; ++i) t(j, i) = a(i, j);
  }
  return t;
}

inline Matrix product(ConstMatrixView a, ConstMatrixView b) {
  Matrix c(a.rows, b.columns);
  for (Index j = 0; j < b.columns; ++j) {
    for (Index k = 0; k < a.columns; ++k) {
      for (Index i = 0; i < a.rows; ++i) c(i, j) += a(i, k) * b(k, j);
    }
  }
  return c;
}

inline Matrix identity(Index order) {
  Matrix a(order, order);
  for (Index i = 0; i < order; ++i) a(i, i) = 1;
  return a;
}

inline double norm(std::span<const double> x) {
  long double sum = 0;
  for (const double value : x) sum += static_cast<long double>(value) * value;
  return static_cast<double>(std::sqrt(sum));
}

/// In the Frobenius norm.
inline double distance(Matrix a, ConstMatrixView b) {
  for (Index j = 0; j < b.columns; ++j) {
    for (Index i = 0; i < b.rows; ++i) a(i, j) -= b(i, j);
  }
  return norm(a.values());
}

}  // namespace throng::dense
