#include "quadrature.hpp"
#include "throng/expr/system.hpp"
#include "throng/model/detail.hpp"
#include "throng/shape/shape.hpp"

#include <bit>
#include <cmath>
#include <limits>
#include <numeric>
#include <utility>

namespace throng {
namespace {

constexpr double tolerance = 1e-14;
constexpr Index panel_points = 12;
constexpr Index batch = 16384;
/// The first rules may pass over detail that is narrower than this part of an axis.
constexpr double unseen = 0.01;

/// Sums in extended precision, so that millions of terms lose nothing.
struct Accumulator {
  long double value = 0;
  long double magnitude = 0;

  void add(double term) {
    value += term;
    magnitude += std::abs(term);
  }
  [[nodiscard]] Integral result(double error = 0) const {
    return {static_cast<double>(value), static_cast<double>(magnitude), error};
  }
};

/// Integrates one function over the axes that it depends on.
class Quadrature {
 public:
  Quadrature(const Expr& f, const Domain& domain, Ledger& ledger, int one_of)
      : f_(f),
        domain_(domain),
        ledger_(ledger),
        axes_(members(f.axes(), domain)),
        cost_(Ledger::cost(f)),
        most_points_(std::max<Index>(256, Ledger::affordable_points(f) / one_of)) {
    for (int a = 0; a < domain.size(); ++a) {
      volume_ *= f.depends_on(a) ? domain[a].length() : 1;
      if (!f.depends_on(a)) box_ = box_.at({a, false});
    }
  }

  Integral run() {
    if (axes_.size() == 1) {
      // A jump just inside the end of a panel hides from bisection, but not from other panels.
      Integral result = adaptive(32);
      result.error = std::max(result.error, std::abs(result.value - adaptive(27).value));
      if (result.relative_error() > 1e-3) {
        throw ExpressionError("an integral does not converge; look for a pole in its integrand");
      }
      return result;
    }
    std::optional<Integral> best = tensor();
    if (!best || (axes_.size() > 2 && best->relative_error() > 1e-6)) {
      const Integral scattered = sobol();
      if (!best || scattered.error < best->error) return scattered;
    }
    return *best;
  }

 private:
  struct Panel {
    double low, high;
    Integral integral;
  };

  void measure(std::vector<Panel>& panels) {
    Matrix points(std::ssize(panels) * panel_points, domain_.size());
    Index i = 0;
    for (const Panel& p : panels) {
      for (const double x : gauss_.nodes) points(i++, axes_[0]) = p.low + x * (p.high - p.low);
    }
    const std::vector<double> values = ledger_.values(f_, points, domain_, cost_);
    i = 0;
    for (Panel& p : panels) {
      Accumulator total;
      for (const double weight : gauss_.weights) total.add(weight * (p.high - p.low) * values[i++]);
      p.integral = total.result();
    }
  }

  /// Bisects each panel until its halves agree with it.
  Integral adaptive(int first_panels) {
    const Axis& axis = domain_[axes_[0]];
    std::vector<double> edges;
    for (int k = 0; k <= first_panels; ++k)
      edges.push_back(axis.low + axis.length() * k / first_panels);
    for (const Spot& spot : detail_) {
      if (spot.widths[axes_[0]] < unseen) edges.push_back(spot.point[axes_[0]]);
    }
    std::ranges::sort(edges);
    std::vector<Panel> open;
    for (std::size_t k = 1; k < edges.size(); ++k) open.push_back({edges[k - 1], edges[k], {}});
    measure(open);
    Accumulator total;
    double error = 0;
    Index points = 0;
    for (int level = 0; !open.empty(); ++level) {
      std::vector<Panel> halves;
      for (const Panel& p : open) {
        const double middle = (p.low + p.high) / 2;
        halves.insert(halves.end(), {{p.low, middle, {}}, {middle, p.high, {}}});
      }
      measure(halves);
      points += std::ssize(halves) * panel_points;
      double size = total.result().magnitude;
      for (const Panel& p : halves) size += p.integral.magnitude;
      const bool spent = level == 100 || points > std::min<Index>(most_points_ / 4, 200'000);
      const std::vector<Panel> parents = std::exchange(open, {});
      for (std::size_t k = 0; k < parents.size(); ++k) {
        const Panel& left = halves[2 * k];
        const Panel& right = halves[2 * k + 1];
        const double change =
            std::abs(left.integral.value + right.integral.value - parents[k].integral.value);
        const bool narrow = left.high - left.low < 1e-12 * std::abs(left.high);
        if (change > tolerance * size / first_panels && !spent && !narrow) {
          open.insert(open.end(), {left, right});
          continue;
        }
        total.value += left.integral.value + right.integral.value;
        total.magnitude += left.integral.magnitude + right.integral.magnitude;
        error += change;
      }
    }
    return total.result(error);
  }

  /// The midpoint rule on a circle, and Gauss panels elsewhere, with at least n points.
  [[nodiscard]] Rule axis_rule(const Axis& axis, Index n) const {
    if (axis.periodic()) return even_rule(static_cast<int>(n), 0.5);
    const Index panels = (n + panel_points - 1) / panel_points;
    Rule rule;
    for (Index i = 0; i < panels * panel_points; ++i) {
      const Index panel = i / panel_points;
      rule.nodes.push_back((panel + gauss_.nodes[i % panel_points]) / panels);
      rule.weights.push_back(gauss_.weights[i % panel_points] / panels);
    }
    return rule;
  }

  /// The share of the integral in a run of the parts of a sample.
  Integral sum(Range parts, Index points, const std::function<Sample(Index)>& part) {
    const Matrix sums = ledger_.share(
        parts.size(), 2, points / parts.size() * cost_, [&](Index p, std::span<double> result) {
          const Sample own = part(parts.begin + p);
          const std::vector<double> values = finite_values(f_, own.points, domain_);
          Accumulator total;
          for (std::size_t i = 0; i < values.size(); ++i)
            total.add(volume_ * own.weights[i] * values[i]);
          result[0] = total.result().value;
          result[1] = total.result().magnitude;
        });
    Accumulator total;
    for (Index p = 0; p < parts.size(); ++p) {
      total.value += sums(0, p);
      total.magnitude += sums(1, p);
    }
    return total.result();
  }

  /// The most that a narrow bump between points this far apart may hold.
  double overlooked(double spacing) {
    double most = 0;
    const std::vector<double> values = evaluate(f_, points_of(detail_, domain_.size()));
    for (std::size_t i = 0; i < values.size(); ++i) {
      const Spot& spot = detail_[i];
      if (spot.singular || std::ranges::min(spot.widths) > std::min(spacing, unseen)) continue;
      most = std::max(most, std::accumulate(spot.widths.begin(), spot.widths.end(),
                                            volume_ * std::abs(values[i]), std::multiplies()));
    }
    return most;
  }

  /// Nothing, if two rules are too dear. The error is the change from the rule before.
  std::optional<Integral> tensor() {
    const bool torus = std::ranges::all_of(axes_, [&](int a) { return domain_[a].periodic(); });
    const auto dimensions = static_cast<double>(axes_.size());
    std::optional<Integral> last;
    std::optional<Integral> best;
    for (Index n = axes_.size() == 2 ? 48 : torus ? 7 : panel_points;;) {
      if (std::pow(n, dimensions) > static_cast<double>(most_points_) / 2) return best;
      const auto points = static_cast<Index>(std::pow(n, dimensions));
      const Index parts = points / batch + 1;
      Integral now = sum({0, parts}, points, [&](Index p) {
        return tensor_sample({p, parts}, box_, [&](int a) { return axis_rule(box_[a], n); });
      });
      if (last) {
        now.error = std::abs(now.value - last->value);
        best = now;
        best->error += overlooked(1.0 / n);
        if (best->relative_error() <= tolerance) return best;
      }
      last = now;
      const Index unit = torus ? 1 : panel_points;
      n += (n / (axes_.size() > 3 ? 4 : 2) / unit + 1) * unit;
    }
  }

  /// The error is the standard error of eight consecutive runs of points.
  Integral sobol() {
    constexpr int runs = 8;
    const auto per_run = static_cast<Index>(
        std::bit_floor<std::uint64_t>(std::min<Index>(most_points_, 1 << 20) / runs));
    const Index parts = std::max<Index>(per_run / batch, 1);
    std::array<Integral, runs> estimates;
    Integral mean;
    for (int r = 0; r < runs; ++r) {
      estimates[r] = sum({r * parts, (r + 1) * parts}, per_run, [&](Index p) {
        return scatter({p, runs * parts}, box_, Layout::sobol, 0, runs * per_run);
      });
      mean.value += estimates[r].value;
      mean.magnitude += estimates[r].magnitude;
    }
    for (const Integral& e : estimates)
      mean.error = std::hypot(mean.error, runs * e.value - mean.value);
    mean.error /= std::sqrt(runs * (runs - 1.0));
    mean.error += overlooked(std::pow(runs * per_run, -1.0 / std::ssize(axes_)));
    return mean;
  }

  const Expr& f_;
  const Domain& domain_;
  Ledger& ledger_;
  Domain box_ = domain_;  ///< Flat along the axes that f does not depend on.
  double volume_ = 1;
  std::vector<int> axes_;
  Index cost_;
  Index most_points_;
  std::vector<Spot> detail_ = find_detail({&f_, 1}, domain_);
  Rule gauss_ = gauss_rule(panel_points);
};

Integral product(const Integral& a, const Integral& b) {
  return {a.value * b.value, a.magnitude * b.magnitude,
          a.error * b.magnitude + a.magnitude * b.error};
}

/// The terms of a sum in many axes, as far as cutting it leaves them fewer axes each.
void collect_terms(const Expr& f, double factor, std::vector<Expr>& terms, int& cuts_left) {
  const auto [scale, rest] = split_factor(f);
  if (rest.op() == Op::add && std::popcount(rest.axes()) > 3 && cuts_left-- > 0) {
    for (const Expr& term : rest.operands()) collect_terms(term, factor * scale, terms, cuts_left);
    return;
  }
  const auto same = std::ranges::find(terms, f.axes(), &Expr::axes);
  if (same == terms.end()) {
    terms.push_back(factor * f);
  } else {
    *same += factor * f;
  }
}

/// By the shape's own rule, refined until it settles, and graded towards narrow detail.
Integral integrate_on_shape(const Expr& f, AxisSet over, const Domain& domain, Ledger& ledger,
                            int one_of) {
  constexpr double settled = 1e-11;
  constexpr double finer = 0.6;
  const Shape& shape = *domain.shape;
  const std::optional<int> time = domain.time_axis();
  const bool lasting = time && (over & only(*time)) != 0;
  std::vector<Spacing::Patch> patches;
  for (const Spot& spot : find_detail({&f, 1}, domain)) {
    if (!spot.singular) patches.push_back(patch_for(shape, spot));
  }
  Spacing spacing = Spacing(shape.size() / 12, 0.5).with(std::move(patches));
  Domain box = domain;
  if (time && !(lasting && f.depends_on(*time))) box = box.at({*time, false});
  const double measure = domain.volume() * (lasting ? domain[*time].length() : 1);
  const double affordable = Ledger::affordable_points(f) / (8.0 * one_of);
  std::optional<Integral> last;
  for (int degree = 8;; degree += degree / 2, spacing = spacing.scaled(finer)) {
    const Sample rule = make_geometry(box, domain.shape, {}, std::make_shared<Spacing>(spacing))
                            ->quadrature({}, {}, std::vector<int>(box.size(), degree),
                                         std::numeric_limits<Index>::max());
    const std::vector<double> values = ledger.values(f, rule.points, domain, Ledger::cost(f));
    Accumulator total;
    for (std::size_t i = 0; i < values.size(); ++i)
      total.add(measure * rule.weights[i] * values[i]);
    const Integral now = total.result(last ? std::abs(total.result().value - last->value) : 0);
    const double next = std::max<double>(shape.count(spacing.scaled(finer)), 2 * rule.total);
    if (last &&
        (now.relative_error() < settled || next > std::min<double>(affordable, most_shape_rule)))
      return now;
    last = now;
  }
}

}  // namespace

Integral integrate(const Expr& f, AxisSet over, const Domain& domain, Ledger& ledger, int one_of) {
  if (domain.shape) return integrate_on_shape(f, over, domain, ledger, one_of);
  std::vector<Expr> terms;
  int cuts_left = 256;
  collect_terms(f, 1, terms, cuts_left);
  Integral total;
  for (const Expr& term : terms) {
    Integral part{1, 1, 0};
    AxisSet flat = over;
    for (const Expr& factor : separate(term)) {
      const auto number = factor.as_number();
      part = product(part, number ? Integral{*number, std::abs(*number), 0}
                                  : Quadrature(factor, domain, ledger, one_of).run());
      flat &= ~factor.axes();
    }
    for (const int a : members(flat, domain)) {
      part = product(part, {domain[a].length(), domain[a].length(), 0});
    }
    total = {total.value + part.value, total.magnitude + part.magnitude, total.error + part.error};
  }
  if (!std::isfinite(total.magnitude)) throw ExpressionError("an integral is not finite");
  return total;
}

}  // namespace throng
