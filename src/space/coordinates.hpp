/// Patterns in a list of coordinates, which let sums over a grid be taken faster.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <span>
#include <vector>

#include "throng/approx/domain.hpp"
#include "throng/base/matrix.hpp"

namespace throng {

struct Distinct {
  explicit Distinct(std::span<const double> list) : values(list.begin(), list.end()) {
    std::ranges::sort(values);
    values.erase(std::unique(values.begin(), values.end()), values.end());
    for (const double x : list) {
      places.push_back(static_cast<int>(std::ranges::lower_bound(values, x) - values.begin()));
    }
  }

  std::vector<double> values;  ///< Rising.
  std::vector<int> places;     ///< Of each of the list's entries in `values`.
};

/// Whether the points go once around a periodic axis in equal steps.
inline bool equally_spaced(const Axis& axis, std::span<const double> x) {
  const double slack =
      4 * std::numeric_limits<double>::epsilon() * (std::abs(x[0]) + axis.length());
  for (Index j = 0; j < std::ssize(x); ++j) {
    const double expected = x[0] + axis.length() * static_cast<double>(j) / std::ssize(x);
    if (std::abs(x[j] - expected) > slack) return false;
  }
  return axis.periodic();
}

}  // namespace throng
