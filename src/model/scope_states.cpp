/// The part of Scope that knows of states, and so the nonlocal operators, which act on each.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include "lines.hpp"
#include "scope.hpp"
#include "throng/expr/calculus.hpp"
#include "throng/shape/shape.hpp"

namespace throng {

AxisSet Scope::state_axes() const {
  AxisSet axes = 0;
  for (int s = 0; s < std::ssize(states_.axes); ++s) axes |= only(domain_.size() + s);
  return axes;
}

void Scope::set_states(const States& states) {
  states_ = states;
  for (int s = 0; s < std::ssize(states.axes); ++s) {
    Expr value;
    for (std::size_t i = 0; i < states.axes[s].values.size(); ++i) {
      const Expr offset = Expr::coordinate(domain_.size() + s) - static_cast<double>(i);
      value += states.axes[s].values[i] * (1 - abs(apply(Op::sign, offset)));
    }
    names_.at(states.axes[s].name).value = value;
  }
}

Expr Scope::by_state(const std::function<Expr(int)>& value) const {
  std::vector<Expr> terms;
  terms.reserve(states_.count());
  for (int k = 0; k < states_.count(); ++k) terms.push_back(value(k));
  if (std::ranges::count(terms, terms[0]) == std::ssize(terms)) return terms[0];
  for (int k = 0; k < states_.count(); ++k) {
    for (int s = 0; s < std::ssize(states_.axes); ++s)
      terms[k] *=
          1 - abs(apply(Op::sign, Expr::coordinate(domain_.size() + s) - states_.index(k, s)));
  }
  return sum(terms);
}

Expr Scope::in_state(const Expr& e, int state) const {
  Expr result = e;
  for (int s = 0; s < std::ssize(states_.axes); ++s)
    result = pin(result, domain_.size() + s, states_.index(state, s));
  return result;
}

Expr Scope::in_each_state(const Expr& f, const std::function<Expr(const Expr&)>& operation) const {
  if (!varies_by_state(f)) return operation(f);
  return by_state([&](int k) { return operation(in_state(f, k)); });
}

Expr Scope::integral_along(const Expr& f, AxisSet axes) {
  Expr total = f;
  for (int s = 0; s < std::ssize(states_.axes); ++s) {
    if ((axes & only(domain_.size() + s)) == 0) continue;
    std::vector<Expr> terms(states_.axes[s].values.size());
    for (std::size_t i = 0; i < terms.size(); ++i)
      terms[i] = pin(total, domain_.size() + s, static_cast<double>(i));
    total = sum(terms);
  }
  return in_each_state(
      total, [&](const Expr& part) { return complete().reduce(part, axes & ~state_axes(), {}); });
}

Expr Scope::at(const Expr& f, const std::map<int, double>& held) {
  complete();
  Expr rest = f;
  std::map<int, double> inside;
  Matrix point(1, domain_.size());
  for (const auto& [a, value] : held) {
    if (a >= domain_.size()) {
      const StateAxis& axis = states_.axes[a - domain_.size()];
      const std::optional<int> index = axis.find(value);
      if (!index) {
        throw ExpressionError(fmt::format("{} is never {}; its values are {}", axis.name, value,
                                          fmt::join(axis.values, ", ")));
      }
      rest = pin(rest, a, *index);
      continue;
    }
    const Axis& axis = domain_[a];
    const double wrapped =
        value -
        (axis.periodic() ? axis.length() * std::floor((value - axis.low) / axis.length()) : 0);
    point(0, a) = inside[a] = std::clamp(wrapped, axis.low, axis.high);
    if (std::abs(inside[a] - wrapped) > 1e-12 * axis.length()) {
      throw ExpressionError(fmt::format("{} = {} is outside the domain, which runs from {} to {}",
                                        axis.name, value, axis.low, axis.high));
    }
  }
  const auto is_held = [&](int a) { return inside.contains(a); };
  if (domain_.shape && std::ranges::all_of(members(space(), domain_), is_held) &&
      !domain_.shape->nearly_holds(domain_.shape->place(point, 0)))
    throw ExpressionError(domain_.shape->text(domain_.shape->place(point, 0)) +
                          " is outside the shape");
  return in_each_state(rest, [&](const Expr& part) { return nonlocal_.reduce(part, 0, inside); });
}

Expr Scope::atom(const std::string& wall) {
  const auto found =
      std::ranges::find(constrained_, wall, [&](End end) { return domain_.text(end); });
  if (found == constrained_.end()) {
    throw ExpressionError(
        fmt::format("a crowd piles up only on a constrained wall, and {} is none; write as in "
                    "atom(a.min), with 'walls.a = constrained' in [game]",
                    excerpt(wall)));
  }
  return complete().atom(integral_along(density_, state_axes()), *found);
}

Expr Scope::inv_helmholtz(const Expr& f) {
  return in_each_state(f, [&](const Expr& part) { return complete().inv_helmholtz(part); });
}

Expr Scope::convolve(const Expr& g, const Expr& f) {
  if (!varies_by_state(g) && !varies_by_state(f)) return complete().convolve(g, f);
  return by_state([&](int k) { return complete().convolve(in_state(g, k), in_state(f, k)); });
}

}  // namespace throng
