/// Derivatives of expressions, substitution, and walks over their nodes.
///
/// Each function visits a shared subexpression once, and none recurses. abs, min and max are
/// differentiated away from their kinks; at a kink the result is the mean of the two sides.
#pragma once

#include <functional>
#include <vector>

#include "throng/expr/expr.hpp"

namespace throng {

/// The total derivative along an axis: the chain rule raises the orders of probes.
Expr derivative(const Expr& e, int axis);
Expr derivative(const Expr& e, const MultiIndex& orders);

/// The derivative by one leaf, such as a probe or a constant, with the other leaves held fixed.
Expr partial(const Expr& e, const Expr& leaf);

/// Puts `replacement(leaf)` in the place of each leaf but the numbers.
Expr substitute(const Expr& e, const std::function<Expr(const Expr&)>& replacement);
Expr substitute(const Expr& e, const Expr& leaf, const Expr& replacement);

/// Rebuilds `e` from its leaves up, with `replacement(node)` in the place of every operation.
Expr rewrite(const Expr& e, const std::function<Expr(const Expr&)>& replacement);

/// Holds one coordinate at `value`, inside known functions too. Probes stay as they are.
Expr pin(const Expr& e, int axis, double value);

/// The distinct nodes, each after its operands. With `enter`, a node that fails it is listed but
/// its operands are not visited. Throws ExpressionError if one root adds more than max_nodes.
std::vector<Expr> nodes(std::span<const Expr> roots,
                        const std::function<bool(const Expr&)>& enter = {});

/// The distinct probes, sorted by field, filter and order. See Expr::as_probe().
std::vector<Expr> probes(std::span<const Expr> roots);
/// The distinct unknown constants, sorted by index.
std::vector<Expr> constants(std::span<const Expr> roots);

inline std::vector<Expr> nodes(const Expr& e) { return nodes({&e, 1}); }
inline std::vector<Expr> probes(const Expr& e) { return probes({&e, 1}); }
inline std::vector<Expr> constants(const Expr& e) { return constants({&e, 1}); }

bool holds(const Expr& e, const Expr& leaf);

}  // namespace throng
