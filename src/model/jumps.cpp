/// The unknowns are given smooth trial values. Wherever the argument of a sign function changes
/// sign, bisection closes in on its zero: the change of f across the bracket shrinks with it,
/// unless f jumps.
#include "sampling.hpp"

#include <cmath>

#include "throng/expr/calculus.hpp"
#include "throng/expr/system.hpp"

namespace throng {
namespace {

constexpr Index segments = 128;

/// Takes both signs and many magnitudes.
Expr wave(double phase, const Domain& domain) {
  Expr angle = phase;
  for (int a = 0; a < domain.size(); ++a) {
    angle += (7 + std::fmod(phase, 1)) / domain[a].length() * (Expr::coordinate(a) - domain[a].low);
  }
  return apply(Op::sinh, 5 * sin(angle));
}

/// The derivatives of a field vanish together along this, as at a critical point.
Expr gradient_wave(int field, const Domain& domain) { return wave(0.37 * (field % 97), domain); }

Expr with_trial_values(const Expr& f, const Domain& domain) {
  return substitute(f, [&](const Expr& leaf) -> Expr {
    if (leaf.is_known()) return leaf;
    if (leaf.op() == Op::parameter) return 0;
    const double random = 1 + static_cast<double>(leaf.hash()[0] % 1024) / 1024;
    const Probe* probe = leaf.as_probe();
    if (probe == nullptr) return random;
    return probe->order() == 1 ? random * gradient_wave(probe->field, domain)
                               : wave(10 * random, domain);
  });
}

class Brackets {
 public:
  Brackets(const Expr& edge, const Domain& domain, Ledger& ledger) : edge_(edge), ledger_(ledger) {
    const Matrix points = scatter({}, domain, Layout::random, 0, 2 * segments).points;
    left_ = Matrix(points.view().row_block({0, segments}));
    right_ = Matrix(points.view().row_block({segments, 2 * segments}));
    at_left_ = values(edge, left_);
    const std::vector<double> at_right = values(edge, right_);
    for (Index i = 0; i < segments; ++i) {
      if (at_left_[i] * at_right[i] < 0) crossing_.push_back(i);
    }
  }

  bool show_jump(const Expr& f) {
    if (crossing_.empty()) return false;
    std::vector<double> sizes = values(f, left_);
    for (double& size : sizes) size = std::isfinite(size) ? std::abs(size) : 0;
    std::ranges::sort(sizes);
    const double rounding = 1e-12 * sizes[segments / 2];
    bisect(20);
    const std::vector<double> coarse = changes(f);
    bisect(20);
    const std::vector<double> fine = changes(f);
    return std::ranges::any_of(crossing_, [&](Index i) {
      return fine[i] > rounding && std::abs(fine[i] - coarse[i]) < 0.1 * fine[i];
    });
  }

 private:
  std::vector<double> values(const Expr& e, const Matrix& points) {
    ledger_.spend(points.rows() * Ledger::cost(e));
    return evaluate(e, points);
  }

  /// Across each bracket; zero if it is no more than rounding.
  std::vector<double> changes(const Expr& f) {
    std::vector<double> result = values(f, right_);
    const std::vector<double> left = values(f, left_);
    for (Index i = 0; i < segments; ++i) {
      result[i] = std::abs(result[i] - left[i]);
      if (result[i] < 1e-10 * std::abs(left[i])) result[i] = 0;
    }
    return result;
  }

  void bisect(int times) {
    Matrix middle = left_;
    for (int k = 0; k < times; ++k) {
      std::ranges::transform(left_.values(), right_.values(), middle.values().begin(),
                             [](double a, double b) { return (a + b) / 2; });
      const std::vector<double> at_middle = values(edge_, middle);
      for (const Index i : crossing_) {
        Matrix& end = (at_middle[i] > 0) == (at_left_[i] > 0) ? left_ : right_;
        copy(middle.view().row_block({i, i + 1}), end.view().row_block({i, i + 1}));
      }
    }
  }

  Expr edge_;
  Ledger& ledger_;
  Matrix left_;
  Matrix right_;
  std::vector<double> at_left_;
  std::vector<Index> crossing_;
};

}  // namespace

bool jumps_along(const Expr& f, int axis, const Domain& domain, Ledger& ledger) {
  ExprSet seen;
  std::vector<Expr> edges;
  const auto add = [&](const Expr& edge) {
    if (seen.insert(edge).second) edges.push_back(edge);
  };
  for (const Expr& e : nodes(f)) {
    if (!e.depends_on(axis) || e.operands().empty()) continue;
    const Expr& a = e.operands().front();
    // A root of a sum of squares is a norm, which has a kink where the gradient vanishes.
    const bool norm = (e.op() == Op::power || e.op() == Op::soft_power) && a.is_nonnegative();
    if (e.op() != Op::sign && !norm) continue;
    ledger.spend(100 * Ledger::cost(a));
    if (!norm) {
      add(with_trial_values(a, domain));
      continue;
    }
    for (const Expr& leaf : probes(a)) {
      if (leaf.as_probe()->order() == 1) add(gradient_wave(leaf.as_probe()->field, domain));
    }
  }
  if (edges.empty()) return false;
  const Expr trial = with_trial_values(f, domain);
  return std::ranges::any_of(
      edges, [&](const Expr& edge) { return Brackets(edge, domain, ledger).show_jump(trial); });
}

}  // namespace throng
