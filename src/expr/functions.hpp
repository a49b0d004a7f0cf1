/// The names of the pointwise functions, for the parser and the printer.
#pragma once

#include <array>
#include <string_view>

#include "throng/expr/expr.hpp"

namespace throng {

struct FunctionName {
  std::string_view name;
  Op op;
  std::size_t arguments = 1;
};

inline constexpr auto function_names = std::to_array<FunctionName>({
    {"exp", Op::exp},
    {"log", Op::log},
    {"ln", Op::log},
    {"sin", Op::sin},
    {"cos", Op::cos},
    {"tan", Op::tan},
    {"asin", Op::asin},
    {"acos", Op::acos},
    {"atan", Op::atan},
    {"sinh", Op::sinh},
    {"cosh", Op::cosh},
    {"tanh", Op::tanh},
    {"erf", Op::erf},
    {"abs", Op::abs},
    {"sign", Op::sign},
    {"min", Op::min, 2},
    {"max", Op::max, 2},
});

}  // namespace throng
