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
      for (Index i = range.begin; i < range.end; ++i) {
        result(i - range.begin, a) = axes[a][i / stride % std::ssize(axes[a])];
      }
      stride *= std::ssize(axes[a]);
    }
    return result;
  }
};

}  // namespace throng
