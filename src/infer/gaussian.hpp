/// Gaussian laws of the coefficients under linear evidence, on one rank. They are kept as roots of
/// their covariances, which keeps the digits that a small noise would cost.
#pragma once

#include "throng/base/matrix.hpp"

namespace throng {

/// slopes c = values, but for a noise of deviation 1.
struct LinearRows {
  Matrix slopes;
  std::vector<double> values;

  /// values - slopes c.
  [[nodiscard]] std::vector<double> residuals(std::span<const double> c) const;
};

/// c = mean + root z, where z is standard.
struct Gaussian {
  std::vector<double> mean;
  Matrix root;

  /// Conditions it on rows whose noise has these deviations. They may repeat each other.
  void impose(const LinearRows& rows, std::span<const double> noise);
  /// Conditions it on the rows. Returns how many numbers they have determined, in effect.
  double observe(const LinearRows& rows);

  /// The two terms of -2 log p(values).
  struct Surprise {
    double squares = 0;
    double log_determinant = 0;
  };
  [[nodiscard]] Surprise surprise(const LinearRows& rows) const;

  /// That of each row of `map` times c.
  [[nodiscard]] std::vector<double> deviations(ConstMatrixView map) const;
  [[nodiscard]] double deviation(Index coefficient) const;
};

Matrix product(ConstMatrixView a, ConstMatrixView b);
std::vector<double> product(ConstMatrixView a, std::span<const double> x);
double sum_of_squares(std::span<const double> x);

}  // namespace throng
