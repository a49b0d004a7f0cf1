/// The rules by which operations simplify as they are built.
#include <cmath>

#include "node.hpp"
#include "scalar.hpp"
#include "throng/expr/expr.hpp"

namespace throng {
namespace {

using Node = Expr::Node;

constexpr int largest_product_power = 8;

double fold(Op op, double a, double b = 0) {
  return with_scalar_function(op, [&](auto f) { return f(a, b); });
}

Expr commutative(Op op, const Expr& a, const Expr& b) {
  const bool swap = b.op() == Op::number || (a.op() != Op::number && b.hash() < a.hash());
  return swap ? Node::make(op, b, a) : Node::make(op, a, b);
}

Expr scale(double factor, const Expr& e) {
  if (factor == 0) return 0;
  if (factor == 1) return e;
  if (const auto number = e.as_number()) return factor * *number;
  const auto [inner, rest] = split_factor(e);
  const bool only_sign = std::abs(factor) == 1 || std::abs(inner) == 1;
  if (!only_sign && !std::isnormal(factor * inner)) return Node::make(Op::multiply, factor, e);
  return factor * inner == 1 ? rest : Node::make(Op::multiply, factor * inner, rest);
}

bool is_root(const Expr& e) {
  return e.op() == Op::power && e.operands()[1].as_number() == 0.5 &&
         e.operands()[0].is_nonnegative();
}

Expr square(const Expr& e) {
  if (is_root(e)) return e.operands()[0];
  const Expr& base = e.op() == Op::abs ? e.operands()[0] : e;
  return Node::make(Op::multiply, base, base);
}

Expr repeated_product(const Expr& base, int count) {
  if (count == 1) return base;
  const Expr half = repeated_product(base, count / 2);
  return count % 2 == 0 ? half * half : half * half * base;
}

Expr power(Op op, const Expr& base, const Expr& exponent) {
  const auto number = exponent.as_number();
  if (!number) return Node::make(op, base, exponent);
  const double q = *number;
  if (q == 0) return 1;
  if (q == 1) return base;
  if (base.op() == Op::exp) return exp(q * base.operands()[0]);
  if (q > 0) op = Op::power;
  if (is_root(base)) return power(op, base.operands()[0], q / 2);
  if (q == 0.5 && base.op() == Op::multiply && base.operands()[0] == base.operands()[1]) {
    return abs(base.operands()[0]);
  }
  if (op == Op::power && q == std::round(q) && std::abs(q) <= largest_product_power) {
    const Expr product = repeated_product(base, static_cast<int>(std::abs(q)));
    return q > 0 ? product : 1 / product;
  }
  return Node::make(op, base, exponent);
}

/// Whether multiplying by 1/x rounds exactly as dividing by x does.
bool has_exact_inverse(double x) {
  int exponent = 0;
  return std::abs(std::frexp(x, &exponent)) == 0.5 && std::isnormal(1 / x);
}

}  // namespace

Scaled split_factor(const Expr& e) {
  if (e.op() == Op::multiply) {
    if (const auto factor = e.operands()[0].as_number()) return {*factor, e.operands()[1]};
  }
  return {1, e};
}

Expr operator+(const Expr& a, const Expr& b) {
  if (a.is_zero()) return b;
  if (b.is_zero()) return a;
  const auto x = a.as_number();
  const auto y = b.as_number();
  if (x && y) return *x + *y;
  const Scaled left = split_factor(a);
  const Scaled right = split_factor(b);
  if (left.rest == right.rest) return scale(left.factor + right.factor, left.rest);
  return commutative(Op::add, a, b);
}

Expr operator*(const Expr& a, const Expr& b) {
  if (a.is_zero()) return a;
  if (b.is_zero()) return b;
  if (const auto x = a.as_number()) return scale(*x, b);
  if (const auto y = b.as_number()) return scale(*y, a);
  const Scaled left = split_factor(a);
  const Scaled right = split_factor(b);
  if (!std::isnormal(left.factor * right.factor)) return commutative(Op::multiply, a, b);
  return scale(left.factor * right.factor, left.rest == right.rest
                                               ? square(left.rest)
                                               : commutative(Op::multiply, left.rest, right.rest));
}

Expr operator/(const Expr& a, const Expr& b) {
  const auto x = a.as_number();
  const auto y = b.as_number();
  if (x && y) return *x / *y;
  if (a.is_zero()) return a;
  if (y && has_exact_inverse(*y)) return scale(1 / *y, a);
  if (a == b) return 1;
  const Scaled top = split_factor(a);
  if (y && top.factor != 1 && std::isnormal(top.factor / *y)) {
    return scale(top.factor / *y, top.rest);
  }
  if (top.rest == b) return top.factor;
  return scale(top.factor, Node::make(Op::divide, top.rest, b));
}

Expr apply(Op op, const Expr& a) {
  if (const auto x = a.as_number()) return fold(op, *x);
  if ((op == Op::exp && a.op() == Op::log) || (op == Op::log && a.op() == Op::exp)) {
    return a.operands()[0];
  }
  if (op == Op::abs && a.is_nonnegative()) return a;
  return Node::make(op, a);
}

Expr apply(Op op, const Expr& a, const Expr& b) {
  const auto x = a.as_number();
  const auto y = b.as_number();
  if (x && y) return fold(op, *x, *y);
  switch (op) {
    case Op::add:
      return a + b;
    case Op::multiply:
      return a * b;
    case Op::divide:
      return a / b;
    case Op::power:
    case Op::soft_power:
      return power(op, a, b);
    default:
      return a == b ? a : commutative(op, a, b);
  }
}

Expr sum(std::span<const Expr> terms) {
  constexpr std::size_t short_sum = 16;
  if (terms.size() > short_sum) {
    return sum(terms.first(terms.size() / 2)) + sum(terms.subspan(terms.size() / 2));
  }
  Expr total;
  for (const Expr& term : terms) total += term;
  return total;
}

}  // namespace throng
