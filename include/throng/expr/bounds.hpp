/// Interval arithmetic: bounds on a known expression over a whole box.
///
/// Rounding is ignored, since the bounds only guide a search.
#pragma once

#include <vector>

#include "throng/expr/expr.hpp"

namespace throng {

struct Interval {
  double low = 0;
  double high = 0;

  [[nodiscard]] double middle() const { return (low + high) / 2; }
  /// Infinite if the bounds are not numbers.
  [[nodiscard]] double width() const;
};

class Bounds {
 public:
  /// Whether it is made of numbers and coordinates alone, as the constructor asks.
  static bool exist(const Expr& e);

  explicit Bounds(const Expr& e);

  /// `box` has an interval for each axis. Where the expression is undefined, it is left out.
  [[nodiscard]] Interval over(std::span<const Interval> box);
  /// The operations that one box takes.
  [[nodiscard]] Index cost() const { return std::ssize(steps_); }

 private:
  struct Step {
    Op op;
    int a, b;  ///< Earlier steps, or an axis.
  };

  std::vector<Step> steps_;
  std::vector<Interval> values_;
};

}  // namespace throng
