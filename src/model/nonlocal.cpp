#include "nonlocal.hpp"

#include <fmt/format.h>
#include <bit>

#include "known_series.hpp"
#include "throng/expr/calculus.hpp"
#include "throng/shape/point.hpp"

namespace throng {
namespace {

constexpr std::size_t longest_label = 200;
constexpr std::size_t most_smoothers = 16;
/// Beyond this many axes, a quadrature rule at every time is too dear.
constexpr int most_moment_axes = 3;

}  // namespace

Expr Nonlocal::field(int index) const {
  const AxisSet axes = all_axes >> (max_axes - domain_.size());
  return Expr::probe({index, MultiIndex(domain_.size(), 0), {}}, axes);
}

Expr Nonlocal::field_of_time(int index) const {
  return Expr::probe({index, MultiIndex(domain_.size(), 0), {}},
                     field(0).axes() & ~space_of(domain_));
}

Expr Nonlocal::integral(const Expr& f) { return lower(nullptr, f); }

Expr Nonlocal::inv_helmholtz(const Expr& f) {
  require_periodic_space("inv_helmholtz");
  if (!inv_helmholtz_) inv_helmholtz_ = make_inv_helmholtz(domain_);
  return lower(inv_helmholtz_, f);
}

Expr Nonlocal::convolve(const Expr& kernel, const Expr& f) {
  const int space = std::popcount(space_of(domain_));
  if (!domain_.periodic_space() &&
      (domain_.has(AxisKind::open) || space < 1 || space > most_shape_axes)) {
    throw ExpressionError(
        "convolve needs periodic space, or else from one to three axes of space, none of them "
        "open; make an open axis an interval");
  }
  if (!kernel.is_known() || (kernel.axes() & ~space_of(domain_)) != 0) {
    throw ExpressionError(
        "the first argument of convolve is its kernel, a known function of space alone, as in "
        "convolve(exp(-x^2), m)");
  }
  for (const Expr& leaf : domain_.periodic_space() ? std::vector<Expr>() : nodes(kernel)) {
    for (const int a : leaf.as_known() ? members(leaf.axes(), domain_) : std::vector<int>()) {
      const double reach = domain_[a].length();
      if (!leaf.as_known()->covers(a, -reach, reach))
        throw ExpressionError(fmt::format(
            "a kernel is a function of the displacement, so {} must cover {} from {} to {}",
            leaf.as_known()->text(), domain_[a].name, -reach, reach));
    }
  }
  Smoother& smoother = convolutions_[kernel];
  if (!smoother) {
    smoother = make_convolution(kernel, domain_, text(kernel, notation_, longest_label), ledger_);
  }
  return lower(smoother, f);
}

void Nonlocal::require_periodic_space(const std::string& name) const {
  if (domain_.periodic_space()) return;
  throw ExpressionError(fmt::format(
      "{} needs every axis of space to be periodic; with walls, write the system out and give the "
      "smoothed field an equation and conditions of its own",
      name));
}

bool Nonlocal::uniform(const Expr& f) const { return (f.axes() & space_of(domain_)) == 0; }

bool Nonlocal::passes_through(const Expr& f) const {
  if (uniform(f) || f.is_known() || f.operands().empty()) return false;
  const bool first = uniform(f.operands().front());
  const bool second = uniform(f.operands().back());
  return f.op() == Op::add || (f.op() == Op::multiply && (first || second)) ||
         (f.op() == Op::divide && second);
}

Expr Nonlocal::lower(const Smoother& smoother, const Expr& term) {
  const Expr f = chosen(term);
  ExprMap<Split> parts;
  for (const Expr& e : nodes({&f, 1}, [&](const Expr& node) { return passes_through(node); })) {
    parts.emplace(e, split(smoother, e, parts));
  }
  const Split& whole = parts.at(f);
  if (whole.rest.is_zero()) return whole.lowered;
  const auto [factor, rest] = split_factor(whole.rest);
  if (deferred_ != nullptr) {
    if (smoother && filters_)
      throw ExpressionError("a report can smooth a field, but no other function of the unknowns");
    return whole.lowered + factor * listed({.argument = rest,
                                            .integrated = smoother ? 0 : space_of(domain_),
                                            .smoother = smoother});
  }
  if (!smoother && !domain_.time_axis()) {
    return whole.lowered + factor * Expr::constant(hide({false, rest, {}}));
  }
  // A field of all the axes would have to resolve the integrand, which is cheap only by the FFT.
  if (!smoother && !domain_.periodic_space() &&
      (domain_.shape || domain_.size() <= most_moment_axes)) {
    return whole.lowered + factor * field_of_time(hide({true, rest, {}, true}));
  }
  const Expr hidden = field(hide({true, rest, {}}));
  return whole.lowered + factor * split(smoother, hidden, parts).lowered;
}

Nonlocal::Split Nonlocal::split(const Smoother& smoother, const Expr& f,
                                const ExprMap<Split>& parts) {
  // Between walls not even a constant is its own convolution, and derivatives do not pass through.
  const bool confined = smoother && smoother->confined_kernel() != nullptr;
  if (confined && !passes_through(f) &&
      (f.as_probe() == nullptr || !f.as_probe()->plain() || uniform(f)))
    return {0, f};
  if (uniform(f)) {
    const MultiIndex zero(domain_.size(), 0);
    return {(smoother ? smoother->symbol(zero).real() : domain_.volume()) * f, 0};
  }
  if (f.is_known()) return {of_known(smoother, f), 0};
  if (const Probe* probe = f.as_probe()) {
    if (const auto filtered = of_probe(smoother, *probe)) return {*filtered, 0};
  }
  if (!passes_through(f)) return {0, f};
  const Expr& a = f.operands()[0];
  const Expr& b = f.operands()[1];
  const Split& left = parts.at(a);
  const Split& right = parts.at(b);
  if (f.op() == Op::add) return {left.lowered + right.lowered, left.rest + right.rest};
  if (f.op() == Op::divide) return {left.lowered / b, left.rest / b};
  return uniform(a) ? Split{a * right.lowered, a * right.rest}
                    : Split{left.lowered * b, left.rest * b};
}

Expr Nonlocal::of_known(const Smoother& smoother, const Expr& f) {
  if (!smoother && find_measure(f)) return reduce_known(f, space_of(domain_));
  ExprMap<Expr>& computed = computed_[smoother.get()];
  if (const auto found = computed.find(f); found != computed.end()) return found->second;
  const std::string argument = text(f, notation_, longest_label);
  return computed[f] = smoother
                           ? smooth_known(f, *smoother, domain_, smoother->text(argument), ledger_)
                           : integrate_known(f, domain_, "integral(" + argument + ")", ledger_);
}

std::optional<Expr> Nonlocal::of_probe(const Smoother& smoother, Probe probe) const {
  const AxisSet everywhere = field(0).axes();
  const bool no_field =
      probe.field >= first_control && (probe.field < first_hidden || deferred_ != nullptr);
  if (no_field || (deferred_ != nullptr && !(smoother && filters_))) return std::nullopt;
  if (smoother) {
    auto& multipliers = probe.filter.multipliers;
    if (multipliers.size() == most_smoothers) {
      throw ExpressionError(fmt::format("at most {} smoothers may be nested", most_smoothers));
    }
    multipliers.push_back(smoother);
    std::ranges::sort(multipliers, {}, [](const Smoother& m) { return m->identity(); });
    return Expr::probe(std::move(probe), everywhere);
  }
  if (domain_.shape) return std::nullopt;  // Only a rule integrates over a shape.
  bool ends_in_walls = false;
  for (const int a : members(space_of(domain_), domain_)) {
    if (probe.orders[a] > 0 && domain_[a].periodic()) return Expr(0);
    ends_in_walls |= probe.orders[a] > 0;
  }
  if (ends_in_walls) return std::nullopt;
  const double gain = probe.filter.symbol(MultiIndex(domain_.size(), 0)).real();
  probe.filter = {.integral = true};
  return gain * Expr::probe(std::move(probe), everywhere & ~space_of(domain_));
}

}  // namespace throng
