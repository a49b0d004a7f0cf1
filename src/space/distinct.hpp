/// The different values in a list of coordinates.
#pragma once

#include <algorithm>
#include <span>
#include <vector>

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

}  // namespace throng
