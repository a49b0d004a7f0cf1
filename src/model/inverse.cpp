#include "inverse.hpp"

#include <cmath>

#include "throng/expr/calculus.hpp"

namespace throng {
namespace {

/// Stands in for an argument that is out of a function's range.
constexpr double barely_positive = 1e-100;

/// offset + factor |base|^power, times the sign of the base if it is odd. Only the base holds the
/// leaf.
struct PowerForm {
  Expr offset, factor;
  std::optional<Expr> base;
  double power = 1;
  bool odd = true;

  static PowerForm opaque(const Expr& e) { return {0, 1, e}; }
  [[nodiscard]] PowerForm times(const Expr& k) const {
    return {k * offset, k * factor, base, power, odd};
  }
};

class Inverter {
 public:
  Inverter(const Expr& f, Expr leaf) : leaf_(std::move(leaf)) {
    for (const Expr& e : nodes(f)) forms_.emplace(e, form_of(e));
  }

  [[nodiscard]] std::optional<Expr> solve(Expr e, Expr target) const {
    while (e != leaf_) {
      const PowerForm& form = forms_.at(e);
      if (!form.base || form.power == 0 || form.factor.is_zero()) return std::nullopt;
      if (*form.base != e) {
        target = root((target - form.offset) / form.factor, form);
        e = *form.base;
        continue;
      }
      const std::optional<Expr> inner = undo(e, target);
      if (!inner) return std::nullopt;
      target = *inner;
      e = Expr(e.operands()[0]);
    }
    return target;
  }

 private:
  static Expr positive(const Expr& y) { return maximum(y, barely_positive); }

  static Expr root(const Expr& y, const PowerForm& form) {
    if (!form.odd || form.power < 0) return pow(positive(y), 1 / form.power);
    return form.power == 1 ? y : apply(Op::sign, y) * pow(abs(y), 1 / form.power);
  }

  /// The first operand at which e has this value.
  [[nodiscard]] std::optional<Expr> undo(const Expr& e, const Expr& y) const {
    switch (e.op()) {
      case Op::exp:
        return log(positive(y));
      case Op::log:
        return exp(y);
      case Op::sinh:
        return log(y + sqrt(y * y + 1));
      case Op::tan:
        return apply(Op::atan, y);
      case Op::power:
      case Op::soft_power:
        if (forms_.at(e.operands()[1]).base) return std::nullopt;
        return pow(positive(y), 1 / e.operands()[1]);
      default:
        return std::nullopt;
    }
  }

  /// Without an offset.
  [[nodiscard]] PowerForm monomial(const Expr& e) const {
    const PowerForm& form = forms_.at(e);
    const bool turned = form.factor.as_number().value_or(1) < 0 && form.power == 1;
    return form.offset.is_zero() && !turned ? form : PowerForm::opaque(e);
  }

  [[nodiscard]] PowerForm product(const Expr& e) const {
    const bool divides = e.op() == Op::divide;
    const PowerForm& left = forms_.at(e.operands()[0]);
    const PowerForm& right = forms_.at(e.operands()[1]);
    if (!right.base) return left.times(divides ? 1 / right.offset : right.offset);
    if (!left.base && !divides) return right.times(left.offset);
    const PowerForm b = monomial(e.operands()[1]);
    const PowerForm a =
        left.base ? monomial(e.operands()[0]) : PowerForm{0, left.offset, b.base, 0, false};
    if (a.base != b.base) return PowerForm::opaque(e);
    return {0, divides ? a.factor / b.factor : a.factor * b.factor, a.base,
            a.power + (divides ? -b.power : b.power), a.odd != b.odd};
  }

  [[nodiscard]] PowerForm form_of(const Expr& e) const {
    if (e == leaf_) return PowerForm::opaque(e);
    if (std::ranges::none_of(e.operands(),
                             [&](const Expr& x) { return forms_.at(x).base.has_value(); }))
      return {e};
    if (e.op() == Op::multiply || e.op() == Op::divide) return product(e);
    if (e.op() == Op::add) {
      const PowerForm& a = forms_.at(e.operands()[0]);
      const PowerForm& b = forms_.at(e.operands()[1]);
      const PowerForm& like = a.base ? a : b;
      if (a.base && b.base && (a.base != b.base || a.power != b.power || a.odd != b.odd))
        return PowerForm::opaque(e);
      return {a.offset + b.offset, a.factor + b.factor, like.base, like.power, like.odd};
    }
    const std::optional<double> q = e.operands().back().as_number();
    const bool raised = (e.op() == Op::power || e.op() == Op::soft_power) && q;
    if (!raised && e.op() != Op::abs && e.op() != Op::sign) return PowerForm::opaque(e);
    const PowerForm x = monomial(e.operands()[0]);
    if (raised)
      return {0, pow(x.factor, *q), x.base, x.power * *q, x.odd && std::abs(std::fmod(*q, 2)) == 1};
    return {0, apply(e.op(), x.factor), x.base, e.op() == Op::abs ? x.power : 0,
            e.op() == Op::sign && x.odd};
  }

  Expr leaf_;
  ExprMap<PowerForm> forms_;
};

}  // namespace

std::optional<Expr> root_of(const Expr& f, const Expr& leaf) {
  return Inverter(f, leaf).solve(f, 0);
}

Expr with_bare_poles(const Expr& root) {
  return rewrite(root, [](const Expr& e) {
    const Expr& base = e.operands().front();
    const bool pole = e.op() == Op::power && e.operands()[1].as_number().value_or(0) < 0;
    if (!pole || base.op() != Op::max || std::ranges::count(base.operands(), barely_positive) == 0)
      return e;
    return pow(base.operands()[base.operands()[0] == barely_positive ? 1 : 0], e.operands()[1]);
  });
}

}  // namespace throng
