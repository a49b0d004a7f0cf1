/// The shapes of row-major arrays.
#pragma once

#include <numeric>
#include <vector>

#include "throng/parallel/exchange.hpp"

namespace throng {

using Shape = std::vector<Index>;

inline Index element_count(const Shape& shape) {
  return std::accumulate(shape.begin(), shape.end(), Index{1}, std::multiplies());
}

}  // namespace throng
