/// What an Expr points to.
#pragma once

#include <variant>

#include "throng/expr/expr.hpp"

namespace throng {

struct Expr::Node {
  Op op = Op::number;
  bool probes = false;
  bool constants = false;
  bool parameters = false;
  bool nonnegative = false;
  int depth = 0;
  AxisSet axes = 0;
  std::uint64_t leaves = 0;  ///< A Bloom filter: each leaf below sets one bit.
  Hash hash{};
  std::variant<double, int, std::array<Expr, 1>, std::array<Expr, 2>, std::unique_ptr<const Probe>,
               std::shared_ptr<const KnownFunction>>
      content;

  /// The operation as it stands, with no simplification.
  static Expr make(Op op, const Expr& a);
  static Expr make(Op op, const Expr& a, const Expr& b);

 private:
  static Expr inherit(std::shared_ptr<Node> node, std::span<const Expr> operands);
};

}  // namespace throng
