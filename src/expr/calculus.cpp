#include "throng/expr/calculus.hpp"

#include <fmt/format.h>

#include <numbers>
#include <tuple>

namespace throng {
namespace {

using Test = std::function<bool(const Expr&)>;
using Rule = std::function<Expr(const Expr&)>;

/// f'(a), where e = f(a).
Expr slope(const Expr& e) {
  const Expr& a = e.operands()[0];
  // clang-format off
  switch (e.op()) {
    case Op::exp: return e;
    case Op::sin: return cos(a);
    case Op::cos: return -sin(a);
    case Op::tan: return 1 + e * e;
    case Op::asin: return 1 / sqrt(1 - a * a);
    case Op::acos: return -1 / sqrt(1 - a * a);
    case Op::atan: return 1 / (1 + a * a);
    case Op::sinh: return apply(Op::cosh, a);
    case Op::cosh: return apply(Op::sinh, a);
    case Op::tanh: return 1 - e * e;
    case Op::erf: return 2 * std::numbers::inv_sqrtpi * exp(-(a * a));
    case Op::abs: return apply(Op::sign, a);
    default: return 0;
  }
  // clang-format on
}

/// (a^b)' = b a^(b-1) a' + a^b log(a) b'.
Expr power_rule(const Expr& e, const Expr& da, const Expr& db) {
  const Expr& a = e.operands()[0];
  const Expr& b = e.operands()[1];
  // A known base that crosses zero, as in sqrt(x), has a true singularity, which must show.
  const bool soft = e.op() == Op::soft_power || !a.is_known() || a.is_nonnegative();
  Expr by_base = b * apply(soft ? Op::soft_power : Op::power, a, b - 1) * da;
  if (db.is_zero()) return by_base;
  const Expr base = a.is_nonnegative() ? maximum(a, std::numeric_limits<double>::min()) : a;
  return by_base + e * log(base) * db;
}

Expr chain_rule(const Expr& e, const Expr& da, const Expr& db) {
  const Expr& a = e.operands().front();
  const Expr& b = e.operands().back();
  switch (e.op()) {
    case Op::add:
      return da + db;
    case Op::multiply:
      return da * b + a * db;
    case Op::divide:
      return (da - e * db) / b;
    case Op::power:
    case Op::soft_power:
      return power_rule(e, da, db);
    case Op::min:
    case Op::max: {
      const Expr side = apply(Op::sign, e.op() == Op::max ? a - b : b - a);
      return da == db ? da : 0.5 * ((1 + side) * da + (1 - side) * db);
    }
    case Op::log:
      return da / a;
    case Op::held:
      return held(da);
    default:
      return slope(e) * da;
  }
}

/// Forward differentiation. Nodes that fail `varies` have derivative zero.
Expr differentiate(const Expr& root, const Test& varies, const Rule& of_leaf) {
  const Expr zero;
  const std::vector<Expr> order = nodes({&root, 1}, varies);
  ExprMap<Expr> done(order.size());
  for (const Expr& e : order) {
    if (!varies(e)) {
      done.emplace(e, zero);
    } else if (e.operands().empty()) {
      done.emplace(e, of_leaf(e));
    } else {
      const Expr& da = done.at(e.operands().front());
      const Expr& db = done.at(e.operands().back());
      done.emplace(e, da.is_zero() && db.is_zero() ? zero : chain_rule(e, da, db));
    }
  }
  return done.at(root);
}

/// Rebuilds `root` on new leaves. Nodes that fail `changes` are kept.
Expr rebuild(const Expr& root, const Test& changes, const Rule& of_leaf) {
  ExprMap<Expr> done;
  for (const Expr& e : nodes({&root, 1}, changes)) {
    const auto old = e.operands();
    if (!changes(e)) {
      done.emplace(e, e);
    } else if (old.empty()) {
      done.emplace(e, of_leaf(e));
    } else {
      const Expr& a = done.at(old.front());
      const Expr& b = done.at(old.back());
      if (a == old.front() && b == old.back()) {
        done.emplace(e, e);
      } else {
        done.emplace(e, old.size() == 1 ? apply(e.op(), a) : apply(e.op(), a, b));
      }
    }
  }
  return done.at(root);
}

/// A known function with one coordinate held fixed.
class Pinned : public KnownFunction {
 public:
  Pinned(std::shared_ptr<const KnownFunction> whole, int axis, double value)
      : whole_(std::move(whole)), axis_(axis), value_(value) {}

  void evaluate(ConstMatrixView points, std::span<double> values) const override {
    Matrix moved(points);
    std::ranges::fill(moved.column(axis_), value_);
    whole_->evaluate(moved, values);
  }
  [[nodiscard]] Expr derivative(int axis) const override {
    return pin(whole_->derivative(axis), axis_, value_);
  }
  [[nodiscard]] AxisSet axes() const override { return whole_->axes() & ~only(axis_); }
  [[nodiscard]] std::string text() const override {
    return fmt::format("[{} at {}]", whole_->text(), value_);
  }
  [[nodiscard]] std::string identity() const override {
    return fmt::format("pin({},{},{})", whole_->identity(), axis_, value_);
  }
  [[nodiscard]] Index cost() const override { return whole_->cost(); }

 private:
  std::shared_ptr<const KnownFunction> whole_;
  int axis_;
  double value_;
};

Expr pin_known(const Expr& leaf, int axis, double value) {
  const auto pinned = std::make_shared<const Pinned>(leaf.as_known(), axis, value);
  if (pinned->axes() != 0) return Expr::known(pinned);
  double number = 0;
  pinned->evaluate(Matrix(1, max_axes), {&number, 1});
  return number;
}

/// A set of nodes by their hashes, in one array. Walking is most of the cost of a large
/// expression, and a table with an allocation for each entry would be most of that.
class Seen {
 public:
  /// False if it was there already.
  bool insert(const Expr::Hash& hash) {
    if (2 * size_ >= slots_.size()) grow();
    Expr::Hash& slot = find(hash);
    if (slot == hash) return false;
    slot = hash;
    ++size_;
    return true;
  }
  [[nodiscard]] std::size_t size() const { return size_; }

 private:
  Expr::Hash& find(const Expr::Hash& hash) {
    for (std::size_t i = hash[0];; ++i) {
      Expr::Hash& slot = slots_[i & (slots_.size() - 1)];
      if (slot == hash || slot == Expr::Hash{}) return slot;
    }
  }
  void grow() {
    const std::vector<Expr::Hash> old = std::move(slots_);
    slots_.assign(std::max<std::size_t>(32, 4 * old.size()), {});
    for (const Expr::Hash& hash : old) {
      if (hash != Expr::Hash{}) find(hash) = hash;
    }
  }

  std::vector<Expr::Hash> slots_;
  std::size_t size_ = 0;
};

bool probe_precedes(const Expr& left, const Expr& right) {
  const auto key = [](const Probe& p) {
    return std::tuple(p.field, p.filter.integral, p.filter.multipliers.size(), p.order());
  };
  const Probe& a = *left.as_probe();
  const Probe& b = *right.as_probe();
  if (key(a) != key(b)) return key(a) < key(b);
  return a.orders != b.orders ? a.orders > b.orders : left.hash() < right.hash();
}

}  // namespace

std::vector<Expr> nodes(std::span<const Expr> roots, const Test& enter) {
  struct Visit {
    const Expr* node;
    bool opened;
  };
  std::vector<Expr> order;
  std::vector<Visit> stack;
  Seen seen;
  for (const Expr& root : roots) {
    const std::size_t most = seen.size() + max_nodes;
    stack.push_back({&root, false});
    while (!stack.empty()) {
      const Visit visit = stack.back();
      stack.pop_back();
      if (visit.opened) {
        order.push_back(*visit.node);
      } else if (seen.insert(visit.node->hash())) {
        stack.push_back({visit.node, true});
        if (enter && !enter(*visit.node)) continue;
        for (const Expr& operand : visit.node->operands()) stack.push_back({&operand, false});
      }
      if (seen.size() > most) {
        throw ExpressionError(fmt::format(
            "the expression grows past {} operations once its names and derivatives are "
            "expanded; simplify it, or take fewer derivatives",
            max_nodes));
      }
    }
  }
  return order;
}

Expr derivative(const Expr& e, int axis) {
  const auto varies = [&](const Expr& node) { return node.depends_on(axis); };
  return differentiate(e, varies, [&](const Expr& leaf) -> Expr {
    if (leaf.op() == Op::coordinate) return 1;
    if (leaf.op() == Op::known) return leaf.as_known()->derivative(axis);
    Probe raised = *leaf.as_probe();
    ++raised.orders.at(axis);
    return Expr::probe(std::move(raised), leaf.axes());
  });
}

Expr derivative(const Expr& e, const MultiIndex& orders) {
  Expr result = e;
  for (int axis = 0; axis < std::ssize(orders); ++axis) {
    for (int k = 0; k < orders[axis]; ++k) result = derivative(result, axis);
  }
  return result;
}

Expr partial(const Expr& e, const Expr& leaf) {
  return differentiate(
      e, [&](const Expr& node) { return node.op() != Op::held && node.may_hold(leaf); },
      [&](const Expr& other) { return Expr(other == leaf ? 1 : 0); });
}

Expr substitute(const Expr& e, const Rule& replacement) {
  return rebuild(
      e, [](const Expr& node) { return node.op() != Op::number; }, replacement);
}

Expr substitute(const Expr& e, const Expr& leaf, const Expr& replacement) {
  return rebuild(
      e, [&](const Expr& node) { return node.may_hold(leaf); },
      [&](const Expr& other) { return other == leaf ? replacement : other; });
}

Expr rewrite(const Expr& e, const Rule& replacement) {
  ExprMap<Expr> done;
  for (const Expr& node : nodes(e)) {
    const auto old = node.operands();
    done.emplace(node, old.empty() ? node
                                   : replacement(old.size() == 1 ? apply(node.op(), done.at(old[0]))
                                                                 : apply(node.op(), done.at(old[0]),
                                                                         done.at(old[1]))));
  }
  return done.at(e);
}

Expr pin(const Expr& e, int axis, double value) {
  const auto varies = [&](const Expr& node) { return node.depends_on(axis); };
  return rebuild(e, varies, [&](const Expr& leaf) -> Expr {
    if (leaf.op() == Op::coordinate) return value;
    return leaf.op() == Op::known ? pin_known(leaf, axis, value) : leaf;
  });
}

std::vector<Expr> probes(std::span<const Expr> roots) {
  std::vector<Expr> found = nodes(roots, &Expr::has_probes);
  std::erase_if(found, [](const Expr& e) { return e.op() != Op::probe; });
  std::ranges::sort(found, probe_precedes);
  return found;
}

std::vector<Expr> constants(std::span<const Expr> roots) {
  std::vector<Expr> found = nodes(roots, &Expr::has_constants);
  std::erase_if(found, [](const Expr& e) { return e.op() != Op::constant; });
  std::ranges::sort(found, {}, &Expr::index);
  return found;
}

bool holds(const Expr& e, const Expr& leaf) {
  const auto near = nodes({&e, 1}, [&](const Expr& node) { return node.may_hold(leaf); });
  return std::ranges::find(near, leaf) != near.end();
}

}  // namespace throng
