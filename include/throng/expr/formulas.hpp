/// Expressions compiled so that each unknown leaf is an input of its own, whatever it stands for.
#pragma once

#include <functional>

#include "throng/expr/system.hpp"

namespace throng {

struct Formulas {
  using Test = std::function<bool(const Expr&)>;

  /// The columns begin with `leading`, whether or not the rows read them. The other leaves are
  /// numbers if they pass `uniform`, and else columns too. Formulas that name the same `kin`, which
  /// holds all their leaves, take the same inputs.
  Formulas(std::span<const Expr> rows, std::vector<Expr> leading, const Test& uniform = {},
           std::span<const Expr> kin = {});

  std::vector<Expr> columns;  ///< What the system takes as its values.
  std::vector<Expr> numbers;  ///< And as its constants.
  System system;
};

}  // namespace throng
