#include "quadrature.hpp"

#include <bit>
#include <boost/random/sobol.hpp>
#include <cmath>
#include <numbers>
#include <utility>

namespace throng {
namespace {

constexpr double tolerance = 1e-14;
constexpr Index panel_points = 12;
constexpr Index batch = 16384;

struct Rule {
  std::vector<double> points, weights;
};

/// Gauss-Legendre on [0, 1], by Newton's method on the Legendre polynomial.
Rule gauss_rule() {
  constexpr double n = panel_points;
  Rule rule;
  for (int i = 0; i < panel_points; ++i) {
    double x = std::cos(std::numbers::pi * (i + 0.75) / (n + 0.5));
    double slope = 0;
    for (int step = 0; step < 6; ++step) {
      double p = 1;
      double before = 0;
      for (int k = 1; k <= panel_points; ++k) {
        before = std::exchange(p, ((2 * k - 1) * x * p - (k - 1) * before) / k);
      }
      slope = n * (x * p - before) / (x * x - 1);
      x -= p / slope;
    }
    rule.points.push_back((1 - x) / 2);
    rule.weights.push_back(1 / ((1 - x * x) * slope * slope));
  }
  return rule;
}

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
        most_points_(std::max<Index>(256, Ledger::affordable_points(f) / one_of)) {}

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

  std::vector<double> sample(const Matrix& points) {
    ledger_.spend(points.rows() * cost_);
    return finite_values(f_, points, domain_);
  }

  void measure(std::vector<Panel>& panels) {
    Matrix points(std::ssize(panels) * panel_points, domain_.size());
    Index i = 0;
    for (const Panel& p : panels) {
      for (const double x : gauss_.points) points(i++, axes_[0]) = p.low + x * (p.high - p.low);
    }
    const std::vector<double> values = sample(points);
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
    const auto edge = [&](int k) { return axis.low + axis.length() * k / first_panels; };
    std::vector<Panel> open(first_panels);
    for (int k = 0; k < first_panels; ++k) open[k] = {edge(k), edge(k + 1), {}};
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
    const Rule cell = axis.periodic() ? Rule{{0.5}, {1}} : gauss_;
    const Index cells = (n + std::ssize(cell.points) - 1) / std::ssize(cell.points);
    const double width = axis.length() / static_cast<double>(cells);
    Rule rule;
    for (Index k = 0; k < cells; ++k) {
      for (std::size_t i = 0; i < cell.points.size(); ++i) {
        rule.points.push_back(axis.low + width * (static_cast<double>(k) + cell.points[i]));
        rule.weights.push_back(width * cell.weights[i]);
      }
    }
    return rule;
  }

  Integral apply_rules(const std::vector<Rule>& rules, Index count) {
    Accumulator total;
    std::vector<std::size_t> place(rules.size());
    for (const Range range : batches(count, batch)) {
      Matrix points(range.size(), domain_.size());
      std::vector<double> weights(range.size(), 1);
      for (Index i = 0; i < range.size(); ++i) {
        for (std::size_t a = 0; a < rules.size(); ++a) {
          points(i, axes_[a]) = rules[a].points[place[a]];
          weights[i] *= rules[a].weights[place[a]];
        }
        for (std::size_t a = 0; a < rules.size() && ++place[a] == rules[a].points.size(); ++a) {
          place[a] = 0;
        }
      }
      const std::vector<double> values = sample(points);
      for (Index i = 0; i < range.size(); ++i) total.add(weights[i] * values[i]);
    }
    return total.result();
  }

  /// Nothing, if two rules are too dear. The error is the change from the rule before.
  std::optional<Integral> tensor() {
    const bool torus = std::ranges::all_of(axes_, [&](int a) { return domain_[a].periodic(); });
    const auto dimensions = static_cast<double>(axes_.size());
    std::optional<Integral> last;
    std::optional<Integral> best;
    for (Index n = axes_.size() == 2 ? 48 : torus ? 7 : panel_points;;) {
      if (std::pow(n, dimensions) > static_cast<double>(most_points_) / 2) return best;
      std::vector<Rule> rules;
      Index count = 1;
      for (const int a : axes_) {
        rules.push_back(axis_rule(domain_[a], n));
        count *= std::ssize(rules.back().points);
      }
      Integral now = apply_rules(rules, count);
      if (last) {
        now.error = std::abs(now.value - last->value);
        best = now;
        if (now.relative_error() <= tolerance) return best;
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
    boost::random::sobol sequence(axes_.size());
    double weight = 1 / static_cast<double>(per_run);
    for (const int a : axes_) weight *= domain_[a].length();
    const double shift = 0.5 / static_cast<double>(per_run * runs);
    std::array<Integral, runs> estimates;
    for (int r = 0; r < runs; ++r) {
      Accumulator total;
      for (const Range range : batches(per_run, batch)) {
        Matrix points(range.size(), domain_.size());
        for (Index i = 0; i < range.size(); ++i) {
          const bool origin = r == 0 && range.begin + i == 0;  // Boost's sequence leaves it out.
          for (const int a : axes_) {
            const double unit = origin ? 0 : 0x1p-64 * static_cast<double>(sequence());
            points(i, a) = domain_[a].low + domain_[a].length() * (unit + shift);
          }
        }
        for (const double value : sample(points)) total.add(weight * value);
      }
      estimates[r] = total.result();
    }
    Integral mean;
    for (const Integral& e : estimates) {
      mean.value += e.value / runs;
      mean.magnitude += e.magnitude / runs;
    }
    for (const Integral& e : estimates) mean.error = std::hypot(mean.error, e.value - mean.value);
    mean.error /= std::sqrt(runs * (runs - 1.0));
    return mean;
  }

  const Expr& f_;
  const Domain& domain_;
  Ledger& ledger_;
  std::vector<int> axes_;
  Index cost_;
  Index most_points_;
  Rule gauss_ = gauss_rule();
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

}  // namespace

Integral integrate(const Expr& f, AxisSet over, const Domain& domain, Ledger& ledger, int one_of) {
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
