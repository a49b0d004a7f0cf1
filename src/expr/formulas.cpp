#include "throng/expr/formulas.hpp"

#include "throng/expr/calculus.hpp"

namespace throng {
namespace {

System compile_with_slots(std::span<const Expr> rows, std::vector<Expr>& columns,
                          std::vector<Expr>& numbers, const Formulas::Test& uniform,
                          std::span<const Expr> kin) {
  for (const std::vector<Expr>& leaves : {probes(kin), constants(kin)}) {
    for (const Expr& leaf : leaves) {
      if (std::ranges::count(columns, leaf) == 0)
        (uniform && uniform(leaf) ? numbers : columns).push_back(leaf);
    }
  }
  ExprMap<Expr> slots;
  std::vector<Operator> operators;
  for (int c = 0; c < std::ssize(columns); ++c) {
    slots[columns[c]] = Expr::field(c, 1);
    operators.push_back(Operator::value(c, 1));
  }
  for (int n = 0; n < std::ssize(numbers); ++n) slots[numbers[n]] = Expr::constant(n);
  std::vector<Expr> renamed;
  for (const Expr& row : rows) {
    renamed.push_back(substitute(
        row, [&](const Expr& leaf) { return slots.contains(leaf) ? slots.at(leaf) : leaf; }));
  }
  return System(renamed, operators);
}

}  // namespace

Formulas::Formulas(std::span<const Expr> rows, std::vector<Expr> leading, const Test& uniform,
                   std::span<const Expr> kin)
    : columns(std::move(leading)),
      system(compile_with_slots(rows, columns, numbers, uniform, kin.empty() ? rows : kin)) {}

}  // namespace throng
