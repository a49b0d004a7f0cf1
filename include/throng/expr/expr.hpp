/// Symbolic expressions: immutable values that share their subexpressions.
#pragma once

#include <memory>

#include "throng/expr/operator.hpp"

namespace throng {

class Expr {
 public:
  Expr(double number = 0);

  struct Node;

 private:
  std::shared_ptr<const Node> node_;
};

}  // namespace throng
