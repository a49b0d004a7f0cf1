#include "throng/expr/bounds.hpp"

#include <numbers>

#include "scalar.hpp"
#include "throng/expr/calculus.hpp"

namespace throng {
namespace {

constexpr Interval anything{-HUGE_VAL, HUGE_VAL};

/// For an operation that is monotone in each argument. A corner such as 0 times infinity is 0.
Interval by_corners(Op op, Interval a, Interval b) {
  return with_scalar_function(op, [&](auto f) {
    Interval hull{HUGE_VAL, -HUGE_VAL};
    for (int corner = 0; corner < (b.low == b.high ? 2 : 4); ++corner) {
      double value = f(corner % 2 == 0 ? a.low : a.high, corner < 2 ? b.low : b.high);
      if (std::isnan(value)) value = 0;
      hull = {std::min(hull.low, value), std::max(hull.high, value)};
    }
    return hull;
  });
}

Interval magnitudes(Interval a) {
  return {std::max({a.low, -a.high, 0.0}), std::max(-a.low, a.high)};
}

Interval within(Interval a, double low, double high) {
  return {std::clamp(a.low, low, high), std::clamp(a.high, low, high)};
}

/// Whether it holds `phase` plus a multiple of `period`.
bool meets(Interval a, double phase, double period) {
  return std::ceil((a.low - phase) / period) <= (a.high - phase) / period;
}

Interval enclose(Op op, Interval a, Interval b) {
  using std::numbers::pi;
  switch (op) {
    case Op::divide:
      return b.low <= 0 && b.high >= 0 ? anything : by_corners(op, a, b);
    case Op::power:
    case Op::soft_power: {
      const bool whole = b.low == b.high && b.low == std::round(b.low);
      if (!whole) return by_corners(Op::power, within(a, 0, HUGE_VAL), b);
      if (std::fmod(b.low, 2) == 0) return by_corners(Op::power, magnitudes(a), b);
      return b.low < 0 && magnitudes(a).low == 0 ? anything : by_corners(Op::power, a, b);
    }
    case Op::sin:
    case Op::cos: {
      const double crest = op == Op::sin ? pi / 2 : 0;
      const Interval ends = by_corners(op, a, {});
      return {meets(a, crest + pi, 2 * pi) ? -1 : ends.low,
              meets(a, crest, 2 * pi) ? 1 : ends.high};
    }
    case Op::tan:
      return meets(a, pi / 2, pi) ? anything : by_corners(op, a, {});
    case Op::log:
      return by_corners(op, within(a, 0, HUGE_VAL), {});
    case Op::asin:
    case Op::acos:
      return by_corners(op, within(a, -1, 1), {});
    case Op::abs:
    case Op::cosh:
      return by_corners(op, magnitudes(a), {});
    default:
      return by_corners(op, a, op < Op::exp ? b : Interval{});
  }
}

}  // namespace

double Interval::width() const { return std::isnan(high - low) ? HUGE_VAL : high - low; }

bool Bounds::exist(const Expr& e) {
  return e.is_known() && std::ranges::count(nodes(e), Op::known, &Expr::op) == 0;
}

Bounds::Bounds(const Expr& e) {
  ExprMap<int> places;
  for (const Expr& node : nodes(e)) {
    const auto operands = node.operands();
    places[node] = static_cast<int>(steps_.size());
    steps_.push_back(operands.empty()
                         ? Step{node.op(), node.op() == Op::coordinate ? node.index() : 0, 0}
                         : Step{node.op(), places[operands.front()], places[operands.back()]});
    values_.push_back({node.as_number().value_or(0), node.as_number().value_or(0)});
  }
}

Interval Bounds::over(std::span<const Interval> box) {
  for (std::size_t n = 0; n < steps_.size(); ++n) {
    const auto [op, a, b] = steps_[n];
    if (op == Op::number) continue;
    if (op == Op::coordinate) {
      values_[n] = box[a];
    } else if (op == Op::multiply && a == b) {
      const Interval size = magnitudes(values_[a]);
      values_[n] = {size.low * size.low, size.high * size.high};
    } else {
      values_[n] = enclose(op, values_[a], values_[b]);
    }
  }
  return values_.back();
}

}  // namespace throng
