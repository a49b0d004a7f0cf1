/// Widening a window step by step shows what closing it does, but not what waits further out:
/// players who will walk in, or a well that would draw the crowd away.
#include <cmath>

#include "game.hpp"
#include "throng/expr/bounds.hpp"
#include "throng/expr/calculus.hpp"
#include "throng/expr/system.hpp"
#include "throng/model/detail.hpp"

namespace throng {
namespace {

/// The shells in which to look, in widths of the window, and the points in each.
constexpr std::array shells{0.15, 0.5, 1.5, 5.0, 20.0};
constexpr Index shell_points = 512;
/// A window that holds something reaches this far past it.
constexpr double clearance = 0.1;

/// A known function outside the window.
class Outside {
 public:
  Outside(const Expr& f, const Domain& window) : f_(f), window_(window) {
    for (const double shell : shells) {
      Domain box = window;
      for (Axis& axis : box.axes) {
        const double extra = axis.kind == AxisKind::open ? shell * axis.length() : 0;
        axis = {axis.name, axis.kind, axis.low - extra, axis.high + extra};
      }
      add(spread_points(box, shell_points));
      add(points_of(find_detail({&f, 1}, box), box.size()));
    }
    inside_ = range(spread_points(window, shell_points));
    const Interval peaks = range(points_of(find_detail({&f, 1}, window), window.size()));
    inside_ = {std::min(inside_.low, peaks.low), std::max(inside_.high, peaks.high)};
    for (int a = 0; a < window.size(); ++a) {
      for (const bool high : {false, true}) {
        if (window[a].kind != AxisKind::open) continue;
        const Interval face = range(spread_points(window.at({a, high}), shell_points));
        edge_ = {std::min(edge_.low, face.low), std::max(edge_.high, face.high)};
      }
    }
    std::ranges::stable_sort(places_, std::greater(), &Place::distance);
  }

  /// For a density: each place that is higher than the window's edge, and than all further ones.
  void find_crowds(const std::string& name, std::vector<Outlier>& found) const {
    double highest = 2 * edge_.high;
    for (const Place& place : places_) {
      if (!(place.value > highest)) continue;
      highest = 2 * place.value;
      found.push_back({name + " rises again " + text(place), place.distance + clearance,
                       place.value / inside_.high});
    }
  }

  /// For a cost: the place that offers the most for the way there. With a discount or a horizon, a
  /// cost may fall for ever as a line or a parabola does, which the window's closure expects.
  void find_well(const std::string& name, bool ergodic, std::vector<Outlier>& found) const {
    constexpr double inhabited = 0.25;  // The part of the way up to the edge that a crowd fills.
    constexpr double noticeable = 0.01;
    const double slack = noticeable * inside_.width() + 1e-6 * std::abs(inside_.low);
    const double level = inside_.low + inhabited * std::max(edge_.low - inside_.low, 0.0);
    std::optional<Outlier> best;
    double most = 0;
    for (const Place& place : places_) {
      const double expected =
          ergodic ? level
                  : std::min(level, place.trend - noticeable * std::abs(place.trend - level));
      const double offer =
          (expected - slack - place.value) / std::pow(place.distance + clearance, 2);
      if (!(offer > most)) continue;
      most = offer;
      // With all the time in the world, the whole crowd goes to the deepest well.
      const bool deepest = ergodic && place.value < inside_.low - slack;
      best = {name + " has a well " + text(place), deepest ? HUGE_VAL : place.distance + clearance};
    }
    if (best) found.push_back(*best);
  }

 private:
  struct Place {
    Matrix point;
    double distance;  ///< In widths of the window.
    double value;
    double trend;  ///< The continuation from the nearest edge, by a line or a falling parabola.
  };

  [[nodiscard]] std::string text(const Place& place) const {
    return "outside the open window, at " + window_.text(place.point);
  }

  [[nodiscard]] Interval range(ConstMatrixView points) const {
    Interval hull{HUGE_VAL, -HUGE_VAL};
    for (const double value : evaluate(f_, points)) {
      if (std::isfinite(value)) hull = {std::min(hull.low, value), std::max(hull.high, value)};
    }
    return hull;
  }

  void add(const Matrix& points) {
    constexpr double step = 0.01;  // Of the differences that give the trend.
    std::vector<double> distances(points.rows());
    std::array<Matrix, 3> inward{points, points, points};
    for (Index i = 0; i < points.rows(); ++i) {
      const auto beyond = [&](int a) {
        return points(i, a) - std::clamp(points(i, a), window_[a].low, window_[a].high);
      };
      for (int a = 0; a < window_.size(); ++a) {
        distances[i] = std::max(distances[i], std::abs(beyond(a)) / window_[a].length());
      }
      for (int a = 0; a < window_.size() && distances[i] > 0; ++a) {
        for (int k = 0; k < 3; ++k) inward[k](i, a) -= beyond(a) * (1 + k * step / distances[i]);
      }
    }
    const std::vector<double> values = evaluate(f_, points);
    const std::array near{evaluate(f_, inward[0]), evaluate(f_, inward[1]),
                          evaluate(f_, inward[2])};
    for (Index i = 0; i < points.rows(); ++i) {
      if (distances[i] == 0 || !std::isfinite(values[i])) continue;
      const double n = distances[i] / step;
      const double bend = std::min(near[0][i] - 2 * near[1][i] + near[2][i], 0.0);
      places_.push_back({Matrix(points.view().row_block({i, i + 1})), distances[i], values[i],
                         near[0][i] + n * (near[0][i] - near[1][i]) + n * (n + 1) / 2 * bend});
    }
  }

  Expr f_;
  const Domain& window_;
  std::vector<Place> places_;  ///< The furthest first.
  Interval inside_;
  Interval edge_{HUGE_VAL, -HUGE_VAL};
};

}  // namespace

/// For a player at rest, far from the crowd.
Expr GameBuilder::when_alone(const Expr& e) const {
  const Expr thin = 0.01 / domain_.volume();
  return substitute(e, [&](const Expr& leaf) -> Expr {
    if (leaf == believed_) return logarithmic_ ? log(thin) : thin;
    return leaf.is_known() ? leaf : 0;
  });
}

/// F - min H, with H taken as a parabola in each momentum.
Expr GameBuilder::cost_of_standing() const {
  Expr cost = cast_.sense * when_alone(game_.coupling - game_.hamiltonian);
  for (const int a : space_) {
    const Expr drift = when_alone(crowd_.drift[a]);
    const Expr curvature = when_alone(-cast_.sense * partial(crowd_.drift[a], derivative(u_, a)));
    if (!curvature.is_zero()) cost += drift * drift / (2 * curvature);
  }
  return cost;
}

void GameBuilder::look_beyond_windows() {
  for (const auto& [name, density] : {std::pair("the initial density", game_.initial_density),
                                      {"the terminal density", game_.terminal_density},
                                      {"the source", abs(when_alone(terms_.source))}}) {
    if (density && density->axes() != 0)
      Outside(*density, domain_).find_crowds(name, problem_.outliers);
  }
  for (const auto& [name, cost] :
       {std::pair("the running cost", cost_of_standing()),
        {"the terminal cost", cast_.sense * when_alone(game_.terminal_cost.value_or(0))}}) {
    if (cost.axes() != 0) Outside(cost, domain_).find_well(name, game_.ergodic, problem_.outliers);
  }
}

}  // namespace throng
