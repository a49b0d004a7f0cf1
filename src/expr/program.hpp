/// Expressions as straight-line code over columns of numbers.
///
/// Equal subexpressions are computed once. Points go through in batches small enough for the
/// registers to stay in cache, and each instruction is one vectorised loop over the batch.
#pragma once

#include <vector>

#include "throng/expr/expr.hpp"

namespace throng {

class Program {
 public:
  Program() = default;

  /// Every leaf of `outputs` must be a number or lie within one of `columns`, which vary from
  /// point to point, or of `scalars`, which do not.
  Program(std::span<const Expr> outputs, std::span<const Expr> columns,
          std::span<const Expr> scalars = {});

  /// Each pointer is to `count` numbers. Outputs may not overlap inputs.
  void run(Index count, std::span<const double* const> columns, std::span<const double> scalars,
           std::span<double* const> outputs) const;

 private:
  enum class Form : std::uint8_t {
    general,            ///< op(a, b)
    fill,               ///< number
    scale,              ///< number a
    axpy,               ///< number a + b
    root,               ///< sqrt(a)
    soft_inverse_root,  ///< 1/sqrt(a), or 0 at 0
  };
  /// Slots count the columns first, then the outputs, the scalars and the registers.
  struct Instruction {
    Form form = Form::general;
    Op op = Op::add;
    int result = 0;
    int a = 0;
    int b = 0;
    double number = 0;
  };
  class Compiler;

  static void execute(const Instruction& instruction, std::span<double* const> slots, Index count);

  std::vector<Instruction> once_;  ///< What is the same at every point.
  std::vector<Instruction> each_;
  int slots_ = 0;
};

}  // namespace throng
