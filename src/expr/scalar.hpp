/// What each operation does to numbers. Folding and batched evaluation share this one definition.
#pragma once

#include <cmath>
#include <limits>

#include "throng/expr/expr.hpp"

namespace throng {

inline double zero_if_infinite(double x) {
  return std::abs(x) == std::numeric_limits<double>::infinity() ? 0 : x;
}

/// Calls `use` with a function of two numbers; operations on one number ignore the second.
/// A NaN always passes through, so that the solver can see it.
template <class Use>
auto with_scalar_function(Op op, Use use) {
  // clang-format off
  switch (op) {
    case Op::add: return use([](double a, double b) { return a + b; });
    case Op::multiply: return use([](double a, double b) { return a * b; });
    case Op::divide: return use([](double a, double b) { return a / b; });
    case Op::power: return use([](double a, double b) { return std::pow(a, b); });
    case Op::soft_power:
      return use([](double a, double b) { return zero_if_infinite(std::pow(a, b)); });
    case Op::min: return use([](double a, double b) { return a < b || std::isnan(a) ? a : b; });
    case Op::max: return use([](double a, double b) { return a > b || std::isnan(a) ? a : b; });
    case Op::exp: return use([](double a, double) { return std::exp(a); });
    case Op::log: return use([](double a, double) { return std::log(a); });
    case Op::sin: return use([](double a, double) { return std::sin(a); });
    case Op::cos: return use([](double a, double) { return std::cos(a); });
    case Op::tan: return use([](double a, double) { return std::tan(a); });
    case Op::asin: return use([](double a, double) { return std::asin(a); });
    case Op::acos: return use([](double a, double) { return std::acos(a); });
    case Op::atan: return use([](double a, double) { return std::atan(a); });
    case Op::sinh: return use([](double a, double) { return std::sinh(a); });
    case Op::cosh: return use([](double a, double) { return std::cosh(a); });
    case Op::tanh: return use([](double a, double) { return std::tanh(a); });
    case Op::erf: return use([](double a, double) { return std::erf(a); });
    case Op::abs: return use([](double a, double) { return std::abs(a); });
    case Op::sign: return use([](double a, double) { return a > 0 ? 1 : a < 0 ? -1 : a; });
    case Op::held: return use([](double a, double) { return a; });
    default: throw std::logic_error("a leaf is not an operation");
  }
  // clang-format on
}

}  // namespace throng
