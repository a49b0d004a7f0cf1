/// Nonlocal terms as they were written, for whatever can take them from values at points: the
/// entries of [report], and a game on a grid.
#pragma once

#include <map>
#include <optional>

#include "throng/approx/domain.hpp"
#include "throng/expr/expr.hpp"

namespace throng {

/// An expression reads reduction number j as the value of the field `first + j`, whose axes() are
/// those that remain. States have been summed or chosen already.
struct Reduction {
  static constexpr int first = 1 << 24;

  Expr argument;  ///< It may read the reductions before this one.
  AxisSet integrated = 0;
  std::map<int, double> held;  ///< Axes, and the values at which they are held.
  /// If set, `argument` is a sum of densities, and this is their mass on that wall. Its
  /// axis is then held, and the others of space are integrated.
  std::optional<End> atom;
  std::shared_ptr<const Multiplier> smoother;  ///< If set, nothing else is.

  /// The axes along which it may vary.
  [[nodiscard]] AxisSet remaining() const {
    AxisSet left = (smoother ? all_axes : argument.axes()) & ~integrated;
    for (const auto& [axis, value] : held) left &= ~only(axis);
    return left;
  }
  bool operator==(const Reduction&) const = default;

  /// Its number, if the leaf reads one.
  static std::optional<int> number(const Expr& leaf) {
    const Probe* probe = leaf.as_probe();
    return probe != nullptr && probe->field >= first ? std::optional(probe->field - first)
                                                     : std::nullopt;
  }
};

}  // namespace throng
