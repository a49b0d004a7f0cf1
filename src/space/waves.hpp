/// The waves of a periodic axis, at points.
#pragma once

#include <cmath>
#include <numbers>

#include "throng/approx/basis.hpp"
#include "throng/linalg/complex.hpp"

namespace throng {

/// What a derivative of this order, or the integral, multiplies wave k by.
inline Complex wave_factor(const Axis& axis, int k, int order) {
  if (order == integrated) return k == 0 ? axis.length() : 0;
  Complex factor = 1;
  for (int n = 0; n < order; ++n)
    factor = times(factor, {0, 2 * std::numbers::pi * k / axis.length()});
  return factor;
}

inline Complex wave_at(const Axis& axis, int k, double x) {
  const double turns = k * ((x - axis.low) / axis.length());
  return std::polar(1.0, 2 * std::numbers::pi * (turns - std::round(turns)));
}

/// Column-major, with a row for each point and a column for each wave.
inline std::vector<Complex> wave_table(const Axis& axis, std::span<const int> waves,
                                       std::span<const double> x, int order) {
  const std::size_t n = x.size();
  std::vector<Complex> table(n * waves.size(), 1);
  std::vector<Complex> step(n);
  for (std::size_t i = 0; i < n; ++i) step[i] = wave_at(axis, 1, x[i]);
  for (std::size_t j = 0; j < waves.size(); ++j) {
    Complex* here = table.data() + j * n;
    if (j > 0 && waves[j] == waves[j - 1] + 1) {
      std::transform(here - n, here, step.begin(), here, times);
    } else if (waves[j] != 0) {
      for (std::size_t i = 0; i < n; ++i) here[i] = wave_at(axis, waves[j], x[i]);
    }
  }
  for (std::size_t j = 0; j < waves.size() && order != 0; ++j) {
    const Complex factor = wave_factor(axis, waves[j], order);
    for (Complex& entry : std::span(table).subspan(j * n, n)) entry = times(factor, entry);
  }
  return table;
}

}  // namespace throng
