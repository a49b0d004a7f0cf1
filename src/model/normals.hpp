/// The outward normal in [boundary]: a placeholder while a line is read, and then each face's own.
#pragma once

#include "throng/model/geometry.hpp"

namespace throng {

/// It throws ExpressionError if it is evaluated or differentiated.
Expr normal_placeholder(const Domain& domain, int axis);

/// `e` with the normal of a face in the place of the placeholders.
Expr with_normal(const Expr& e, const Domain& domain, const Face& face);

}  // namespace throng
