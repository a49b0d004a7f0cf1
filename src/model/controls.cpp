#include "throng/model/controls.hpp"

#include <fmt/format.h>

#include <cmath>

#include "inverse.hpp"
#include "sampling.hpp"
#include "throng/base/random.hpp"
#include "throng/expr/calculus.hpp"
#include "throng/expr/formulas.hpp"

namespace throng {
namespace {

constexpr int first_momentum = 1 << 17;
constexpr Index trial_count = 48;
/// The rounding of a sampled cost, relative to its size.
constexpr double cost_noise = 1e-9;

/// Expressions at random points, with random unknowns: of either sign and many sizes for what a
/// player looks at, and near 1 for the rest. The same leaf gets the same values in all.
class Trials {
 public:
  Trials(std::span<const Expr> rows, const Domain& domain, std::vector<Expr> leading = {})
      : formulas_(rows, std::move(leading)),
        table_(formulas_.system.tabulate(spread_points(domain, trial_count))),
        values_(trial_count, std::ssize(formulas_.columns)) {
    for (Index c = 0; c < values_.columns(); ++c) {
      const Expr& leaf = formulas_.columns[c];
      const Probe* probe = leaf.as_probe();
      const bool either = probe != nullptr && probe->field / first_momentum == 1;
      for (Index i = 0; i < trial_count; ++i) {
        const double u = random_uniform(leaf.hash()[0], i);
        values_(i, c) = either ? std::sinh(10 * u - 5) / 5 : 0.3 + 1.4 * u;
      }
    }
  }

  [[nodiscard]] std::span<double> input(Index column) { return values_.column(column); }
  [[nodiscard]] Matrix results() const {
    Matrix rows(trial_count, formulas_.system.rows());
    formulas_.system.evaluate({table_, values_}, rows);
    return rows;
  }

 private:
  Formulas formulas_;
  Matrix table_, values_;
};

/// The objective along one control, in each trial.
class Section {
 public:
  Section(const Expr& objective, const Control& control, const Domain& domain)
      : trials_({&objective, 1}, domain, {control.leaf}),
        bounds_(Trials(std::array{control.low.value_or(-HUGE_VAL), control.high.value_or(HUGE_VAL)},
                       domain)
                    .results()),
        places_(trial_count, samples),
        costs_(trial_count, samples) {
    for (Index j = 0; j < samples; ++j) {
      const double s = static_cast<double>(j) / (samples - 1);
      const double far = std::exp2(16 * s - 8);
      for (Index i = 0; i < trial_count; ++i) {
        places_(i, j) = control.low && control.high ? std::lerp(bounds_(i, 0), bounds_(i, 1), s)
                        : control.low               ? bounds_(i, 0) + far
                        : control.high              ? bounds_(i, 1) - 1 / far
                                                    : std::sinh(12 * s - 6.1) / 2;
      }
      std::ranges::copy(at(places_.column(j)), costs_.column(j).begin());
    }
  }

  /// Whether it bends up somewhere, and whether down.
  [[nodiscard]] std::array<bool, 2> bends() const {
    std::array<bool, 2> found{};
    for (Index i = 0; i < trial_count; ++i) {
      for (Index j = 1; j + 1 < samples; ++j) {
        const double part =
            (places_(i, j) - places_(i, j - 1)) / (places_(i, j + 1) - places_(i, j - 1));
        const double sag = std::lerp(costs_(i, j - 1), costs_(i, j + 1), part) - costs_(i, j);
        if (std::abs(sag) > cost_noise * (std::abs(costs_(i, j - 1)) + std::abs(costs_(i, j + 1))))
          found[sag > 0 ? 0 : 1] = true;
      }
    }
    return found;
  }

  /// Whether, in every trial, it is lower at each of three allowed values than at the one before,
  /// by steps that do not die away.
  [[nodiscard]] bool falls_through(const std::array<double, 3>& path) {
    std::array<std::vector<double>, 3> cost;
    for (int k = 0; k < 3; ++k) cost[k] = at(std::vector(trial_count, path[k]));
    bool seen = false;
    for (Index i = 0; i < trial_count; ++i) {
      if (path[2] < bounds_(i, 0) || path[2] > bounds_(i, 1)) return false;
      const double first = cost[0][i] - cost[1][i];
      const double second = cost[1][i] - cost[2][i];
      if (std::isnan(second) && cost[2][i] != -HUGE_VAL) continue;
      if (cost[2][i] != -HUGE_VAL && !(first > 0 && second > first / 2)) return false;
      seen = true;
    }
    return seen;
  }

  /// Whether no sample beats these choices.
  [[nodiscard]] bool is_least(std::span<const double> choices) {
    const std::vector<double> best = at(choices);
    for (Index i = 0; i < trial_count; ++i) {
      for (Index j = 0; j < samples && bounds_(i, 0) <= bounds_(i, 1); ++j) {
        if (best[i] - costs_(i, j) > cost_noise * (1 + std::abs(costs_(i, j)))) return false;
      }
    }
    return std::ranges::any_of(best, [](double v) { return std::isfinite(v); });
  }

 private:
  static constexpr Index samples = 25;

  [[nodiscard]] std::vector<double> at(std::span<const double> choices) {
    std::ranges::copy(choices, trials_.input(0).begin());
    const Matrix cost = trials_.results();
    return {cost.values().begin(), cost.values().end()};
  }

  Trials trials_;
  Matrix bounds_, places_, costs_;
};

void classify(Section& section, Control& control) {
  const auto [up, down] = section.bends();
  control.shape = !up    ? Control::Shape::extreme
                  : down ? Control::Shape::general
                         : Control::Shape::convex;
  const auto refuse_growth = [&](const std::string& where) {
    throw ExpressionError(fmt::format(
        "the players' gain grows without bound as {0} {1}, so they have no best choice; give a "
        "range in bounds.{0}, or make such a choice cost more",
        control.name, where));
  };
  for (const double sign : {1.0, -1.0}) {
    if (section.falls_through({sign * 1e-6, sign * 1e-9, sign * 1e-12})) refuse_growth("nears 0");
    const bool open = !(sign > 0 ? control.high : control.low);
    if (open && (!up || section.falls_through({sign * 1e3, sign * 1e6, sign * 1e9})))
      refuse_growth(sign > 0 ? "rises" : "falls");
  }
}

/// The ramp from one bound to the other; `added` gains the cost for which it is the best choice.
Expr ramp(const Expr& objective, const Control& control, const Expr& softness, Expr& added) {
  const Expr low = control.low.value_or(0);
  const Expr high = control.high.value_or(0);
  const Expr rise =
      substitute(objective, control.leaf, high) - substitute(objective, control.leaf, low);
  Expr reach = 1e-100;
  for (const Expr& leaf : probes(rise)) {
    if (leaf.as_probe()->field / first_momentum == 1) reach += softness * abs(partial(rise, leaf));
  }
  const Expr side = (2 * control.leaf - low - high) / (high - low + 1e-100);
  added += reach / 4 * (side * side - 1);
  return (low + high) / 2 - (high - low) / 2 * rise / reach;
}

}  // namespace

Expr momentum_leaf(int axis) { return Expr::field(first_momentum + axis, 1); }
Expr gain_leaf(int state) { return Expr::field(first_momentum + max_axes + state, 1); }

Expr find_best_controls(const Expr& objective, std::span<Control> controls, const Domain& domain,
                        const Expr& softness) {
  Expr left = objective;  // With the formulas so far in place.
  Expr added;
  // A control that others depend on has a formula only if it is unbounded, or once they have one.
  for (const bool last : {false, true}) {
    for (Control& control : controls) {
      const Expr slope = partial(left, control.leaf);
      const bool tied = std::ranges::any_of(controls, [&](const Control& other) {
        return &other != &control && holds(slope, other.leaf);
      });
      if (control.best || (tied && !last && (control.low || control.high))) continue;
      Section section(left, control, domain);
      classify(section, control);
      if (tied && (control.low || control.high)) continue;
      if (control.shape == Control::Shape::extreme) {
        control.best = ramp(left, control, softness, added);
      } else if (const std::optional<Expr> root = root_of(slope, control.leaf)) {
        const Expr choice = control.clipped(*root);
        if (section.is_least(Trials({&choice, 1}, domain).results().values())) control.best = root;
      }
      if (!control.best) continue;
      const Expr choice = control.clipped(*control.best);
      if (tied) left = substitute(left, control.leaf, choice);
      for (Control& other : controls) {
        if (other.best && &other != &control)
          other.best = substitute(*other.best, control.leaf, choice);
      }
    }
  }
  return added;
}

bool seems_convex(const Expr& f, std::span<const Expr> leaves, const Domain& domain) {
  Trials trials({&f, 1}, domain, {leaves.begin(), leaves.end()});
  for (const double stride : {0.03, 0.3, 3.0}) {
    std::array<Matrix, 3> cost;
    for (Matrix& next : cost) {
      for (Index c = 0; c < std::ssize(leaves); ++c) {
        for (Index i = 0; i < trial_count; ++i)
          trials.input(c)[i] += stride * (2 * random_uniform(c, i) - 1);
      }
      next = trials.results();
    }
    for (Index i = 0; i < trial_count; ++i) {
      const double size = std::abs(cost[0](i, 0)) + std::abs(cost[2](i, 0));
      if (cost[0](i, 0) + cost[2](i, 0) - 2 * cost[1](i, 0) < -cost_noise * size) return false;
    }
  }
  return true;
}

}  // namespace throng
