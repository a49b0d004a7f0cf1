/// The shapes of row-major arrays.
#pragma once

#include <numeric>
#include <vector>

#include "throng/parallel/exchange.hpp"

namespace throng {

using Dimensions = std::vector<Index>;

inline Index element_count(const Dimensions& shape) {
  return std::accumulate(shape.begin(), shape.end(), Index{1}, std::multiplies());
}

}  // namespace throng
