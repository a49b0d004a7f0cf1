// The solid of an inequality. Interval arithmetic finds its surface, however thin it is.
#include <boost/math/tools/toms748_solve.hpp>

#include "throng/base/alarm.hpp"
#include "throng/expr/bounds.hpp"
#include "throng/expr/calculus.hpp"
#include "throng/shape/solid.hpp"

namespace throng {
namespace {

bool spans_zero(Interval range) { return !(range.low > 0 || range.high < 0); }

class Sublevel final : public Solid {
 public:
  Sublevel(const Expr& level, std::vector<int> axes, const Cell& box)
      : axes_(std::move(axes)),
        box_(box),
        size_(box.width(box.widest())),
        level_(level),
        sides_(axes_.back() + 1) {
    for (const int a : axes_) slopes_.emplace_back(derivative(level, a));
    for (const Expr& e : nodes(level)) {
      if (e.op() == Op::abs || e.op() == Op::sign) branches_.emplace_back(e.operands()[0]);
      if (e.op() == Op::min || e.op() == Op::max)
        branches_.emplace_back(e.operands()[0] - e.operands()[1]);
      jumps_ = jumps_ || e.op() == Op::sign;
    }
  }

  [[nodiscard]] bool holds(const Point& p) const override { return over(level_, {p, p}).low <= 0; }

  [[nodiscard]] Overlap overlap(const Cell& cell) const override {
    const Interval range = over(level_, cell);
    return spans_zero(range) ? Overlap::cut : range.low > 0 ? Overlap::outside : Overlap::inside;
  }

  void cross(const Point& a, const Point& b, std::vector<double>& parts) const override {
    // A line that runs along the surface would be bisected without end.
    constexpr std::size_t most_open = 128;
    const double shortest = 1e-9 * size_ / length(b - a);
    const auto at = [&](double s) { return a + s * (b - a); };
    const std::size_t before = parts.size();
    std::vector<Interval> open{{0, 1}};
    std::vector<Interval> next;
    for (; !open.empty(); std::swap(open, next), next.clear()) {
      for (const Interval run : open) {
        const Cell cell = Cell::around(at(run.low), at(run.high));
        if (!spans_zero(over(level_, cell))) continue;
        if (open.size() > most_open || run.width() < shortest || monotone(cell, b - a)) {
          add_root([&](double s) { return value(at(s)); }, run, parts);
        } else {
          next.insert(next.end(), {{run.low, run.middle()}, {run.middle(), run.high}});
        }
      }
    }
    if (parts.size() - before > most_open / 2)
      throw ExpressionError("a condition of [shape] changes too often along one line; simplify it");
  }

  [[nodiscard]] Point normal(const Point& p) const override {
    Point gradient{};
    for (std::size_t a = 0; a < axes_.size(); ++a) gradient[a] = over(slopes_[a], {p, p}).low;
    return std::isnormal(length(gradient)) ? 1 / length(gradient) * gradient : Point{1};
  }

  [[nodiscard]] int facet(const Point& p) const override {
    unsigned pattern = 0;
    for (Bounds& branch : branches_) pattern = 3 * pattern + (over(branch, {p, p}).low > 0 ? 1 : 0);
    return static_cast<int>(pattern >> 1U) ^ static_cast<int>((pattern & 1U) << 30U);
  }

  [[nodiscard]] double curvature(const Point& p) const override {
    const double step = 1e-6 * size_;
    const Point n = normal(p);
    double most = 0;
    for (std::size_t a = 0; a < axes_.size(); ++a) {
      const Point q = p + step * (moved({}, static_cast<int>(a), 1) - n[a] * n);
      if (facet(q) == facet(p)) most = std::max(most, length(normal(q) - n) / step);
    }
    return most;
  }

  [[nodiscard]] bool flat() const override { return false; }

  /// Where lines along the axis meet the surface, near the places at which it faces that way.
  [[nodiscard]] std::vector<double> landmarks(int axis) const override {
    const std::vector<Point> turning = isolate(box_, [&](const Cell& cell) {
      for (int a = 0; a < std::ssize(axes_); ++a) {
        if (!spans_zero(over(a == axis ? level_ : slopes_[a], cell))) return false;
      }
      return true;
    });
    std::vector<double> found;
    for (const Point& p : turning)
      cross(moved(p, axis, box_.low[axis]), moved(p, axis, box_.high[axis]), found);
    for (double& x : found) x = box_.low[axis] + x * box_.width(axis);
    constexpr Index most = 128;
    return distinct_coordinates(std::move(found), 1e-7 * size_, axes_.size() > 2 ? most / 8 : most);
  }

 private:
  Interval over(Bounds& f, const Cell& cell) const {
    for (std::size_t a = 0; a < axes_.size(); ++a) sides_[axes_[a]] = {cell.low[a], cell.high[a]};
    return f.over(sides_);
  }

  /// Finite and never zero, as a root finder wants it.
  [[nodiscard]] double value(const Point& p) const {
    const double level = std::clamp(over(level_, {p, p}).low, -1e100, 1e100);
    return level == 0 ? -1e-300 : level;
  }

  [[nodiscard]] bool monotone(const Cell& cell, const Point& way) const {
    Interval rate;
    for (std::size_t a = 0; a < axes_.size(); ++a) {
      if (way[a] == 0) continue;
      const Interval slope = over(slopes_[a], cell);
      rate.low += std::min(way[a] * slope.low, way[a] * slope.high);
      rate.high += std::max(way[a] * slope.low, way[a] * slope.high);
    }
    return !jumps_ && (rate.low >= 0 || rate.high <= 0) && std::isfinite(rate.width());
  }

  template <class Function>
  static void add_root(const Function& f, Interval run, std::vector<double>& parts) {
    const double low = f(run.low);
    const double high = f(run.high);
    if ((low < 0) == (high < 0)) return;
    std::uintmax_t iterations = 100;
    const auto [left, right] = boost::math::tools::toms748_solve(
        f, run.low, run.high, low, high, [](double s, double t) { return t - s < 2e-15; },
        iterations);
    parts.push_back((left + right) / 2);
  }

  std::vector<int> axes_;
  Cell box_;
  double size_;
  bool jumps_ = false;
  mutable Bounds level_;
  mutable std::vector<Bounds> slopes_;
  mutable std::vector<Bounds> branches_;  ///< The surface may have an edge where one changes sign.
  mutable std::vector<Interval> sides_;
};

}  // namespace

SolidPointer make_sublevel(const Expr& level, std::vector<int> axes, const Cell& box) {
  return std::make_shared<Sublevel>(level, std::move(axes), box);
}

std::vector<Point> isolate(const Cell& box, const std::function<bool(const Cell&)>& test) {
  constexpr std::size_t few = 512;
  constexpr double finest = 1e-9;
  constexpr double off_middle = 0.4871;  // People put their features in the middle.
  std::vector<Cell> cells{box};
  while (!cells.empty() && cells.size() <= few &&
         cells[0].width(cells[0].widest()) > finest * box.width(box.widest())) {
    heed_alarm();
    for (const Cell& cell : std::exchange(cells, {})) {
      const int axis = cell.widest();
      for (const bool upper : {false, true}) {
        const Cell half = cell.half(axis, cell.low[axis] + off_middle * cell.width(axis), upper);
        if (test(half)) cells.push_back(half);
      }
    }
  }
  std::vector<Point> middles(cells.size());
  std::ranges::transform(cells, middles.begin(), &Cell::middle);
  return middles;
}

std::vector<double> distinct_coordinates(std::vector<double> all, double near, Index most) {
  std::ranges::sort(all);
  // Widening what counts as near keeps the coordinates that stand alone.
  for (;; near *= 2) {
    std::vector<double> kept;
    for (const double x : all) {
      if (kept.empty() || x - kept.back() > near) kept.push_back(x);
    }
    if (std::ssize(kept) <= most) return kept;
  }
}

}  // namespace throng
