#include "hamiltonian.hpp"

#include <cmath>
#include <random>

#include "throng/expr/calculus.hpp"
#include "throng/expr/system.hpp"

namespace throng::upwind {
namespace {

using Vector = std::vector<Expr>;

Expr first_derivative(const Domain& domain, int field, int axis) {
  MultiIndex orders(domain.size(), 0);
  orders[axis] = 1;
  return Expr::probe({field, orders, {}});
}

/// H, as a function of the momentum.
class Hamiltonian {
 public:
  explicit Hamiltonian(const Problem& problem)
      : whole_(in_density(problem, game_of(problem).hamiltonian)) {
    for (int a = 0; a < problem.domain.size(); ++a) {
      if (!problem.domain[a].spatial()) continue;
      momentum_.push_back(first_derivative(problem.domain, game_of(problem).value, a));
      backward.push_back(extra(problem, Extra::backward, a));
      forward.push_back(extra(problem, Extra::forward, a));
    }
    for (std::size_t a = 0; a < size(); ++a) drift.push_back(slope(a, Vector(size())));
  }

  [[nodiscard]] std::size_t size() const { return momentum_.size(); }

  /// dH/dp[a].
  [[nodiscard]] Expr slope(std::size_t a, const Vector& p) const {
    return at(partial(whole_, momentum_[a]), p);
  }

  /// K(p).
  [[nodiscard]] Expr without_drift(const Vector& p) const {
    Expr k = at(whole_, p);
    for (std::size_t a = 0; a < size(); ++a) k -= drift[a] * p[a];
    return k;
  }

  [[nodiscard]] bool separable() const {
    for (std::size_t a = 0; a < size(); ++a) {
      for (std::size_t b = 0; b < a; ++b) {
        if (holds(partial(whole_, momentum_[a]), momentum_[b])) return false;
      }
    }
    return true;
  }

  Vector backward;
  Vector forward;
  Vector drift;  ///< b.

 private:
  [[nodiscard]] Expr at(const Expr& e, const Vector& p) const {
    return substitute(e, [&](const Expr& leaf) {
      const auto found = std::ranges::find(momentum_, leaf);
      return found == momentum_.end() ? leaf : p[found - momentum_.begin()];
    });
  }

  Expr whole_;
  Vector momentum_;
};

/// The rows at seeded points of the domain, with densities about the mean, and with momenta q-
/// and q+ of many sizes, both near each other and far apart.
Matrix sample(const Problem& problem, const Hamiltonian& h, const Vector& rows) {
  constexpr Index count = 2048;
  std::mt19937 engine(1);  // Every rank must reach the same verdict.
  const auto uniform = [&] { return static_cast<double>(engine()) * 0x1p-32; };
  std::vector<Operator> momenta;
  for (const Vector* side : {&h.backward, &h.forward}) {
    for (const Expr& q : *side)
      momenta.push_back({q.as_probe()->field, {q.as_probe()->orders}, {}});
  }
  const System system(rows, momenta);
  const Index d = std::ssize(h.backward);
  Matrix points(count, problem.domain.size());
  Matrix values(count, std::ssize(system.operators()));
  for (Index i = 0; i < count; ++i) {
    for (int a = 0; a < problem.domain.size(); ++a) {
      points(i, a) = problem.domain[a].low + uniform() * problem.domain[a].length();
    }
    const double size = std::pow(10.0, 6 * uniform() - 3);
    const double gap = size * std::pow(10.0, -2 * uniform()) * 4;
    for (Index a = 0; a < d; ++a) {
      values(i, a) = size * (2 * uniform() - 1);
      values(i, d + a) = values(i, a) + gap * (uniform() - 0.5);
    }
    for (Index c = 2 * d; c < values.columns(); ++c) {
      values(i, c) = (0.2 + 2 * uniform()) / problem.domain.volume();
    }
  }
  const std::vector<double> constants(problem.constants.size(), 1.0);
  Matrix result(count, system.rows());
  system.evaluate({system.tabulate(points), values, constants}, result);
  return result;
}

/// Whether left >= right at every sample where both are finite, but for rounding in `size`.
bool never_less(const Problem& problem, const Hamiltonian& h, const Expr& left, const Expr& right,
                const Expr& size) {
  const Matrix s = sample(problem, h, {left, right, size});
  for (Index i = 0; i < s.rows(); ++i) {
    if (s(i, 0) < s(i, 1) - 1e-10 * s(i, 2)) return false;
  }
  return true;
}

/// (D_p H(p) - D_p H(q)).(p - q) >= 0.
bool convex(const Problem& problem, const Hamiltonian& h) {
  Expr product;
  Expr size;
  for (std::size_t a = 0; a < h.size(); ++a) {
    const Expr at_p = h.slope(a, h.backward);
    const Expr at_q = h.slope(a, h.forward);
    product += (at_p - at_q) * (h.backward[a] - h.forward[a]);
    size += (abs(at_p) + abs(at_q)) * abs(h.backward[a] - h.forward[a]);
  }
  return never_less(problem, h, product, 0, size);
}

bool even(const Problem& problem, const Hamiltonian& h) {
  const Expr k = h.without_drift(h.backward);
  Expr size = abs(k);
  Expr difference;
  for (std::size_t a = 0; a < h.size(); ++a) {
    Vector mirrored = h.backward;
    mirrored[a] = -mirrored[a];
    difference += abs(k - h.without_drift(mirrored));
    size += abs(h.drift[a] * h.backward[a]) + abs(h.without_drift(Vector(h.size())));
  }
  return never_less(problem, h, 0, difference, size);
}

bool finite_at_rest(const Problem& problem, const Hamiltonian& h) {
  const Matrix s = sample(problem, h, {sum(h.drift)});
  return std::ranges::any_of(s.values(), [](double b) { return std::isfinite(b); });
}

}  // namespace

Expr extra(const Problem& problem, Extra which, std::optional<int> axis) {
  const int field = static_cast<int>(problem.fields.size()) + static_cast<int>(which);
  return axis ? first_derivative(problem.domain, field, *axis)
              : Expr::field(field, problem.domain.size());
}

Expr in_density(const Problem& problem, const Expr& e) {
  if (!problem.fields[crowd_of(problem).density].logarithmic) return e;
  const Expr m = Expr::field(crowd_of(problem).density, problem.domain.size());
  ExprMap<Expr> made;
  for (const Expr& node : nodes(e)) {
    const std::span<const Expr> operands = node.operands();
    const Probe* probe = node.as_probe();
    if (probe != nullptr && probe->field == crowd_of(problem).density) {
      made[node] = derivative(log(m), probe->orders);
    } else if (node.op() == Op::exp && operands[0] == m) {
      made[node] = m;  // Not exp(log(m)), which would fail where an iterate dips below zero.
    } else if (operands.empty()) {
      made[node] = node;
    } else if (operands.size() == 1) {
      made[node] = throng::apply(node.op(), made.at(operands[0]));
    } else {
      made[node] = throng::apply(node.op(), made.at(operands[0]), made.at(operands[1]));
    }
  }
  return made.at(e);
}

std::optional<std::string> upwind_obstacle(const Problem& problem) {
  const Hamiltonian h(problem);
  if (!finite_at_rest(problem, h)) {
    return "the Hamiltonian has no finite slope at p = 0, so it cannot be upwinded";
  }
  if (!convex(problem, h)) return "the Hamiltonian is not convex in p, so it cannot be upwinded";
  if (!h.separable() && !even(problem, h)) {
    return "the Hamiltonian cannot be upwinded: apart from a drift b.p, it is neither a sum over "
           "the axes nor even in each component of p, as a radial one is";
  }
  return std::nullopt;
}

Expr numerical_hamiltonian(const Problem& problem) {
  const Hamiltonian h(problem);
  Vector from_below;
  Vector from_above;
  Vector magnitude;
  Expr transport;
  for (std::size_t a = 0; a < h.size(); ++a) {
    from_below.push_back(maximum(h.backward[a], 0));
    from_above.push_back(minimum(h.forward[a], 0));
    magnitude.push_back(sqrt(pow(from_below[a], 2) + pow(from_above[a], 2)));
    transport += maximum(h.drift[a], 0) * h.backward[a] + minimum(h.drift[a], 0) * h.forward[a];
  }
  if (!h.separable()) return h.without_drift(magnitude) + transport;
  return h.without_drift(from_below) + h.without_drift(from_above) -
         h.without_drift(Vector(h.size())) + transport;
}

}  // namespace throng::upwind
