/// What Nonlocal does with at(), atom(), and integrals along some axes only.
#include <fmt/format.h>

#include <numeric>
#include "nonlocal.hpp"
#include "quadrature.hpp"
#include "throng/expr/calculus.hpp"
#include "throng/expr/system.hpp"
#include "throng/shape/shape.hpp"

namespace throng {
namespace {

constexpr std::size_t most_reductions = 4096;

/// The integral of a known function along one axis, by a fixed rule.
class AxisIntegral final : public KnownFunction {
 public:
  /// The rule is in the units of the axis.
  AxisIntegral(Expr f, int axis, Rule rule, int axes)
      : f_(std::move(f)), system_({&f_, 1}), axis_(axis), rule_(std::move(rule)), axes_(axes) {}

  /// A number, if no axis is left.
  static Expr of(const Expr& f, int axis, const Rule& rule, int axes) {
    const auto whole = std::make_shared<const AxisIntegral>(f, axis, rule, axes);
    if (whole->axes() != 0) return Expr::known(whole);
    double number = 0;
    whole->evaluate(Matrix(1, axes), {&number, 1});
    return number;
  }

  void evaluate(ConstMatrixView points, std::span<double> values) const override {
    Matrix line(std::ssize(rule_.nodes), axes_);
    Matrix heights(line.rows(), 1);
    for (Index i = 0; i < points.rows; ++i) {
      heed_alarm();
      for (int a = 0; a < axes_; ++a) std::ranges::fill(line.column(a), points(i, a));
      std::ranges::copy(rule_.nodes, line.column(axis_).begin());
      system_.evaluate({system_.tabulate(line), Matrix(line.rows(), 0)}, heights);
      values[i] = std::inner_product(rule_.weights.begin(), rule_.weights.end(),
                                     heights.values().begin(), 0.0);
    }
  }
  [[nodiscard]] Expr derivative(int axis) const override {
    return of(throng::derivative(f_, axis), axis_, rule_, axes_);
  }
  [[nodiscard]] AxisSet axes() const override { return f_.axes() & ~only(axis_); }
  [[nodiscard]] std::string text() const override { return "[a partial integral]"; }
  [[nodiscard]] std::string identity() const override {
    return fmt::format("along({},{},{})", throng::identity(f_), axis_, rule_.nodes.size());
  }
  [[nodiscard]] Index cost() const override { return std::ssize(rule_.nodes) * Ledger::cost(f_); }

 private:
  Expr f_;
  System system_;
  int axis_;
  Rule rule_;
  int axes_;
};

/// The finest rule that changes the integral, of Gauss's in ever more panels.
Expr integrate_along(const Expr& f, int axis, const Domain& domain, Ledger& ledger) {
  constexpr int most_panels = 64;
  constexpr double rounding = 1e-13;
  const Matrix points = spread_points(domain, 32);
  std::vector<double> last(points.rows(), HUGE_VAL);
  for (int panels = 2;; panels *= 2) {
    Expr result = AxisIntegral::of(f, axis, panel_rule(domain[axis], panels), domain.size());
    ledger.spend(points.rows() * Ledger::cost(result));
    const std::vector<double> now = finite_values(result, points, domain);
    double change = 0;
    double size = 1e-300;
    for (std::size_t i = 0; i < now.size(); ++i) {
      change = std::max(change, std::abs(now[i] - last[i]));
      size = std::max(size, std::abs(now[i]));
    }
    last = now;
    if (change > rounding * size && panels < most_panels) continue;
    ledger.record(change / std::max(size, rounding * survey(f, domain).magnitude() *
                                              domain[axis].length() / 1e-3));
    return result;
  }
}

}  // namespace

Expr Nonlocal::reduce_known(const Expr& f, AxisSet along) {
  if (const std::shared_ptr<const Measure> measure = find_measure(f)) {
    const std::vector<GradedAxis> cells = measure->cells();
    Expr result = with_atoms(f, cells);
    for (const int a : members(along, domain_)) {
      const Rule rule = cells[a].cells > 0 ? cell_rule(cells[a]) : panel_rule(domain_[a], 4);
      result = AxisIntegral::of(result, a, rule, domain_.size());
    }
    return result;
  }
  Expr result = 1;
  AxisSet left = along;
  for (Expr factor : separate(f)) {
    const AxisSet own = factor.axes() & along;
    left &= ~own;
    if (own != 0 && own == factor.axes()) {
      const Integral whole = integrate(factor, own, domain_, ledger_);
      ledger_.record(whole.relative_error());
      factor = whole.value;
    }
    for (const int a : members(factor.axes() & own, domain_))
      factor = integrate_along(factor, a, domain_, ledger_);
    result *= factor;
  }
  for (const int a : members(left, domain_)) result *= domain_[a].length();
  return result;
}

Expr Nonlocal::listed(const Reduction& reduction) {
  const auto index =
      static_cast<std::size_t>(std::ranges::find(*deferred_, reduction) - deferred_->begin());
  if (index == most_reductions)
    throw ExpressionError(
        fmt::format("the problem has more than {} different nonlocal terms", most_reductions));
  if (index == deferred_->size()) deferred_->push_back(reduction);
  return Expr::probe(
      {Reduction::first + static_cast<int>(index), MultiIndex(domain_.size(), 0), {}},
      reduction.remaining() & field(0).axes());
}

Expr Nonlocal::atom(const Expr& densities, End wall) {
  if (deferred_ == nullptr) throw ExpressionError("atom needs a constrained wall");
  return listed({densities,
                 space_of(domain_) & ~only(wall.axis),
                 {{wall.axis, domain_.coordinate(wall)}},
                 wall});
}

Expr Nonlocal::reduce(Expr f, AxisSet along, std::map<int, double> held) {
  const AxisSet space = space_of(domain_);
  f = chosen(f);
  for (const auto& [axis, value] : held) f = pin(f, axis, value);
  std::erase_if(held, [&](const auto& one) { return !f.depends_on(one.first); });
  if (held.empty() && (along == 0 || along == space)) return along == 0 ? f : integral(f);
  if (domain_.shape && (along & space) != 0 && (along & space) != space)
    throw ExpressionError("an integral over a shape takes all of its axes");
  if (f.is_known() && domain_.shape && (along & space) != 0)
    return reduce_known(integral(f), along & ~space);
  if (f.is_known()) return reduce_known(f, along);
  const Reduction reduction{f, along, held};
  if (deferred_ != nullptr) return listed(reduction);

  if ((along & ~space) != 0)
    throw ExpressionError("only [report] may integrate the unknowns along time");
  if ((reduction.remaining() & space) != 0) {
    call_for_grid();
    throw ExpressionError(
        "outside [game] and [report], at and integral must leave no axis of space in a term of "
        "the unknowns; give that term a field and an equation of its own");
  }
  // A hidden term is the integral over all of space, at the held values.
  Hidden hidden{.value = f, .held = held};
  for (const int a : members(space & ~along, domain_)) {
    hidden.held.try_emplace(a, std::midpoint(domain_[a].low, domain_[a].high));
    hidden.value = hidden.value / domain_[a].length();
  }
  if (domain_.shape && along == 0) hidden.value = hidden.value / domain_.filled;
  const std::optional<int> time = domain_.time_axis();
  if (time && !held.contains(*time)) {
    hidden.is_field = hidden.of_time = true;
    return field_of_time(hide(hidden));
  }
  for (const bool last : {false, true}) {
    if (!time || held.at(*time) != domain_.coordinate({*time, last})) continue;
    hidden.when = End{*time, last};
    hidden.held.erase(*time);
  }
  return Expr::constant(hide(hidden));
}

void Nonlocal::choose(std::map<int, Expr> formulas) {
  choices_ = std::move(formulas);
  // A formula may read another state's control, but no circle of them can be undone.
  for (std::size_t round = 0; round < choices_.size(); ++round) {
    bool changed = false;
    for (auto& [number, formula] : choices_) {
      const Expr next = chosen(formula);
      changed = changed || next != formula;
      formula = next;
    }
    if (!changed) break;
  }
  for (const auto& [number, formula] : choices_) {
    if (chosen(formula) == formula && !holds(formula, field(number))) continue;
    call_for_grid();
    throw ExpressionError("the best controls of the states depend on each other in a circle");
  }
  for (Hidden& hidden : hidden_) hidden.value = chosen(hidden.value);
}

Expr Nonlocal::chosen(const Expr& e) const {
  if (choices_.empty()) return e;
  return substitute(e, [&](const Expr& leaf) {
    const Probe* probe = leaf.as_probe();
    const auto found = probe != nullptr ? choices_.find(probe->field) : choices_.end();
    return found == choices_.end() ? leaf : derivative(found->second, probe->orders);
  });
}

}  // namespace throng
