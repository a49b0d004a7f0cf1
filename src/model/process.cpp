#include "throng/model/process.hpp"

#include "throng/expr/calculus.hpp"

namespace throng {

Expr Process::State::objective() const {
  Expr total = cost;
  for (int a = 0; a < std::ssize(drift); ++a) total += drift[a] * momentum_leaf(a);
  for (const auto& [to, rate] : switches) total += rate * gain_leaf(to);
  return total;
}

std::shared_ptr<const Measure> find_measure(const Expr& f) {
  for (const Expr& node : nodes(f)) {
    if (auto measure = std::dynamic_pointer_cast<const Measure>(node.as_known())) return measure;
  }
  return nullptr;
}

Expr with_atoms(const Expr& f, std::span<const GradedAxis> cells) {
  return substitute(f, [&](const Expr& leaf) {
    const std::shared_ptr<const Measure> measure = find_measure(leaf);
    return measure ? measure->averaged(cells) : leaf;
  });
}

}  // namespace throng
