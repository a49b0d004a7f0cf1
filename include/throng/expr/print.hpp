/// From expressions to the deck's notation.
#pragma once

#include <string>
#include <vector>

#include "throng/expr/expr.hpp"

namespace throng {

/// The names to print. Whatever has none is numbered, as x0, f0 or c0.
struct Notation {
  std::vector<std::string> axes, fields, constants;
  ExprMap<std::string> abbreviations;  ///< Printed in place of what they stand for.
};

/// Text that parses back to the same function, unless it passes `limit` characters: it then ends
/// in "...". The work is bounded by the limit, however much the expression shares.
std::string text(const Expr& e, const Notation& notation = {}, std::size_t limit = 2000);

}  // namespace throng
