/// Solving an equation for one leaf, in closed form.
#pragma once

#include "throng/expr/expr.hpp"

namespace throng {

/// The value of `leaf` at which f vanishes, if f is made of invertible steps around one power of
/// it. Of two roots it takes the positive one. Where a step has no inverse, the result is that at
/// the edge of its range, which may be huge.
std::optional<Expr> root_of(const Expr& f, const Expr& leaf);

/// Such a root, with no value beyond its poles: a smooth iterate never crosses one.
Expr with_bare_poles(const Expr& root);

}  // namespace throng
