#include "throng/model/detail.hpp"

#include <bit>
#include <cmath>

#include "throng/base/random.hpp"
#include "throng/expr/bounds.hpp"
#include "throng/expr/calculus.hpp"
#include "throng/shape/shape.hpp"

namespace throng {
namespace {

/// The boxes that a search keeps: bounds are loose, and a function may have several peaks.
constexpr std::size_t beam = 12;
/// A search ends where the function varies by less than this part of its range.
constexpr double little = 0.25;
/// Detail that is narrower than this part of an axis counts as a singularity.
constexpr double finest = 1e-7;
/// Any level sees a box whose sides are all longer than this part of their axes.
constexpr double wide = 1.0 / 8;
/// Below this, a product of two functions may be far narrower than either.
constexpr double slender = 1.0 / 32;
/// Boxes are cut off their middles, where people put their bumps.
constexpr double cut_at = 0.47;
/// Operations on intervals in all, some tens of milliseconds; and of those, for products.
constexpr Index most_work = 4'000'000;
constexpr Index most_work_on_products = 500'000;

struct SearchBox {
  std::vector<Interval> sides;
  double variation = 0;
};

class Search {
 public:
  Search(const Expr& f, const Domain& box, Index& work) : bounds_(f), box_(box), work_(work) {
    for (int a = 0; a < box.size(); ++a) {
      if (f.depends_on(a) && !box[a].flat()) axes_.push_back(a);
    }
  }

  /// Returns the axes along which it found narrow detail.
  AxisSet run(std::vector<Spot>& spots) {
    if (axes_.empty()) return 0;
    std::vector<SearchBox> cells(1);
    for (const Axis& axis : box_.axes) cells[0].sides.push_back({axis.low, axis.high});
    cells[0].variation = vary(cells[0].sides);
    const std::size_t first = spots.size();
    while (cells[0].variation > little * std::max(seen_.high - seen_.low, 0.0) &&
           shortest(cells[0]) > finest) {
      const int axis = choose_axis(cells[0]);
      std::vector<SearchBox> halves;
      for (const SearchBox& cell : cells) {
        for (const bool upper : {false, true}) look(halves.emplace_back(half(cell, axis, upper)));
      }
      for (const SearchBox& cell : std::span(halves).first(2)) add(cell, spots);
      std::ranges::stable_sort(halves, std::greater(), &SearchBox::variation);
      halves.resize(std::min(halves.size(), beam));
      cells = std::move(halves);
    }
    for (const SearchBox& cell : cells) add(cell, spots);
    for (Spot& spot : std::span(spots).subspan(first)) spot.singular = shortest(cells[0]) <= finest;
    AxisSet found = 0;
    for (const int a : axes_) found |= part(cells[0], a) < slender ? only(a) : 0;
    return found;
  }

 private:
  [[nodiscard]] double part(const SearchBox& cell, int a) const {
    return cell.sides[a].width() / box_[a].length();
  }

  [[nodiscard]] double shortest(const SearchBox& cell) const {
    double least = 1;
    for (const int a : axes_) least = std::min(least, part(cell, a));
    return least;
  }

  double vary(std::span<const Interval> sides) {
    work_ += bounds_.cost();
    return bounds_.over(sides).width();
  }

  SearchBox half(SearchBox cell, int axis, bool upper) {
    Interval& side = cell.sides[axis];
    (upper ? side.low : side.high) = std::lerp(side.low, side.high, cut_at);
    cell.variation = vary(cell.sides);
    return cell;
  }

  /// Widens the range of values that the function is known to take.
  void look(SearchBox cell) {
    for (Interval& side : cell.sides) side = {side.middle(), side.middle()};
    work_ += bounds_.cost();
    const double value = bounds_.over(cell.sides).low;
    if (std::isfinite(value)) seen_ = {std::min(seen_.low, value), std::max(seen_.high, value)};
  }

  /// The longest side among those whose cut tells the halves apart, or else among all.
  int choose_axis(const SearchBox& cell) {
    constexpr double telling = 0.8;
    return std::ranges::max(axes_, {}, [&](int a) {
      const double less = std::min(half(cell, a, false).variation, half(cell, a, true).variation);
      return std::pair(less < telling * cell.variation, part(cell, a));
    });
  }

  void add(const SearchBox& cell, std::vector<Spot>& spots) const {
    if (shortest(cell) > wide) return;
    Spot spot{{}, std::vector<double>(box_.size(), 1)};
    for (int a = 0; a < box_.size(); ++a) {
      spot.point.push_back(std::lerp(box_[a].low, box_[a].high, random_uniform(spots.size(), a)));
    }
    for (const int a : axes_) {
      if (part(cell, a) == 1) continue;
      spot.point[a] = cell.sides[a].middle();
      spot.widths[a] = std::min(2 * part(cell, a), 1.0);
    }
    spots.push_back(std::move(spot));
  }

  Bounds bounds_;
  const Domain& box_;
  Index& work_;
  std::vector<int> axes_;
  Interval seen_{HUGE_VAL, -HUGE_VAL};
};

/// Functions that vary fast wherever this operation makes detail.
std::vector<Expr> indicators(const Expr& e) {
  const Expr& a = e.operands().front();
  const Expr& b = e.operands().back();
  switch (e.op()) {
    case Op::add:
    case Op::multiply:
    case Op::sin:
    case Op::cos:
    case Op::sinh:
    case Op::cosh:
      return {};
    case Op::divide:
      return {1 / b};
    case Op::log:
      return {1 / a};
    case Op::power:
    case Op::soft_power:
      return {e, 1 / a};
    case Op::abs:
      return {apply(Op::sign, a)};
    case Op::min:
    case Op::max:
      return {e, apply(Op::sign, a - b)};
    default:
      return {e};
  }
}

void add_features(const KnownFunction& f, const Domain& box, std::vector<Spot>& spots) {
  for (const KnownFunction::Feature& feature : f.features()) {
    Spot spot{{}, std::vector<double>(box.size(), 1)};
    bool inside = true;
    for (int a = 0; a < box.size(); ++a) {
      const Axis& axis = box[a];
      double& x =
          spot.point.emplace_back(std::lerp(axis.low, axis.high, random_uniform(spots.size(), a)));
      if (!feature.contains(a) || axis.flat()) continue;
      x = feature.at(a).middle;
      if (axis.periodic()) x -= axis.length() * std::floor((x - axis.low) / axis.length());
      spot.widths[a] = std::min(feature.at(a).width / axis.length(), 1.0);
      inside = inside && x >= axis.low && x <= axis.high;
    }
    if (inside && std::ranges::min(spot.widths) <= wide) spots.push_back(std::move(spot));
  }
}

}  // namespace

std::vector<Spot> find_detail(std::span<const Expr> expressions, const Domain& box) {
  std::vector<Spot> spots;
  ExprMap<AxisSet> searched;
  const auto search = [&](const Expr& f, Index& work, Index most) {
    const auto [found, fresh] = searched.try_emplace(f);
    if (fresh && work < most && Bounds::exist(f)) found->second = Search(f, box, work).run(spots);
    return found->second;
  };
  ExprMap<AxisSet> narrow_along;
  std::vector<Expr> products;
  Index work = 0;
  for (const Expr& e : nodes(expressions)) {
    if (e.op() == Op::known) add_features(*e.as_known(), box, spots);
    if (e.operands().empty()) continue;
    const AxisSet left = narrow_along[e.operands().front()];
    const AxisSet right = narrow_along[e.operands().back()];
    AxisSet& own = narrow_along[e] = left | right;
    for (const Expr& f : indicators(e)) own |= search(f, work, most_work);
    if (e.op() == Op::multiply && left != 0 && right != 0 && std::popcount(own) > 1)
      products.push_back(e);
  }
  // The more axes a product is narrow along, the less any other search says of it.
  std::ranges::stable_sort(products, std::greater(),
                           [&](const Expr& e) { return std::popcount(narrow_along[e]); });
  work = 0;
  for (const Expr& e : products) search(e, work, most_work_on_products);
  if (box.shape) {
    std::erase_if(spots, [&](const Spot& spot) {
      const Point p = box.shape->place(points_of({&spot, 1}, box.size()), 0);
      Cell near{p, p};
      for (int a = 0; a < box.shape->dimension(); ++a) {
        const double reach = spot.widths[box.shape->axes()[a]] * box.shape->box().width(a) / 2;
        near = {moved(near.low, a, p[a] - reach), moved(near.high, a, p[a] + reach)};
      }
      return box.shape->overlap(near) == Overlap::outside;
    });
  }
  return spots;
}

Spacing::Patch patch_for(const Shape& shape, const Spot& spot) {
  constexpr double most_radius = 8;  // Spacings. Detail along a whole line takes many patches.
  Spacing::Patch patch{shape.place({spot.point.data(), 1, std::ssize(spot.point), 1}, 0), 0,
                       HUGE_VAL};
  for (int a = 0; a < shape.dimension(); ++a) {
    const double width = spot.widths[shape.axes()[a]] * shape.box().width(a);
    patch.radius = std::max(patch.radius, width);
    patch.spacing = std::min(patch.spacing, width / 3);
  }
  patch.radius = std::min(patch.radius, most_radius * patch.spacing);
  return patch;
}

Matrix points_of(std::span<const Spot> spots, int axes) {
  Matrix points(std::ssize(spots), axes);
  for (Index i = 0; i < points.rows(); ++i) {
    for (int a = 0; a < axes; ++a) points(i, a) = spots[i].point[a];
  }
  return points;
}

}  // namespace throng
