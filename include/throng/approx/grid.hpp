/// A tensor grid, numbered in row-major order: the last axis runs fastest.
#pragma once

#include <vector>

#include "throng/base/matrix.hpp"

namespace throng {

struct Grid {
  std::vector<std::vector<double>> axes;

  [[nodiscard]] Index size() const {
    Index product = 1;
    for (const auto& axis : axes) product *= std::ssize(axis);
    return product;
  }

  [[nodiscard]] Matrix points(Range range) const {
    Matrix result(range.size(), std::ssize(axes));
    Index stride = 1;
    for (Index a = std::ssize(axes) - 1; a >= 0; --a) {
      const std::span<double> out = result.column(a);
      Index node = range.begin / stride % std::ssize(axes[a]);
      Index repeats = range.begin % stride;
      for (double& x : out) {
        x = axes[a][node];
        if (++repeats < stride) continue;
        repeats = 0;
        if (++node == std::ssize(axes[a])) node = 0;
      }
      stride *= std::ssize(axes[a]);
    }
    return result;
  }
};

}  // namespace throng
