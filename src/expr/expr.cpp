#include "throng/expr/expr.hpp"

#include <fmt/format.h>

#include <bit>
#include <numeric>

#include "node.hpp"

namespace throng {
namespace {

/// The finaliser of SplitMix64.
std::uint64_t scramble(std::uint64_t x) {
  x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9;
  x = (x ^ (x >> 27)) * 0x94d049bb133111eb;
  return x ^ (x >> 31);
}

void absorb(Expr::Hash& hash, std::uint64_t word) {
  hash[0] = scramble((hash[0] ^ word) + 0x9e3779b97f4a7c15);
  hash[1] = scramble(hash[1] + hash[0]);
  hash[0] += std::rotl(hash[1], 23);
}

void absorb(Expr::Hash& hash, const std::string& text) {
  absorb(hash, text.size());
  for (const char c : text) absorb(hash, static_cast<unsigned char>(c));
}

std::shared_ptr<Expr::Node> new_node(Op op, std::uint64_t word = 0) {
  auto node = std::make_shared<Expr::Node>();
  node->op = op;
  absorb(node->hash, static_cast<std::uint64_t>(op));
  absorb(node->hash, word);
  return node;
}

std::shared_ptr<Expr::Node> marked(std::shared_ptr<Expr::Node> leaf) {
  leaf->leaves = std::uint64_t{1} << (leaf->hash[1] % 64);
  return leaf;
}

bool shows_nonnegative(Op op, const Expr& a, const Expr& b) {
  if (op == Op::multiply && a == b) return true;
  if (op == Op::power || op == Op::soft_power) return a.is_nonnegative() || b.as_number() == 0.5;
  if (op == Op::max) return a.is_nonnegative() || b.is_nonnegative();
  return a.is_nonnegative() && b.is_nonnegative();
}

}  // namespace

int Probe::order() const { return std::accumulate(orders.begin(), orders.end(), 0); }

Expr::Expr(double number) {
  if (number == 0) number = 0;  // There is one zero.
  auto node = new_node(Op::number, std::bit_cast<std::uint64_t>(number));
  node->nonnegative = number >= 0;
  node->content = number;
  node_ = std::move(node);
}

Expr Expr::coordinate(int axis) {
  auto node = new_node(Op::coordinate, axis);
  node->axes = only(axis);
  node->content = axis;
  return Expr(marked(node));
}

Expr Expr::constant(int index) {
  auto node = new_node(Op::constant, index);
  node->constants = true;
  node->content = index;
  return Expr(marked(node));
}

Expr Expr::parameter(int index) {
  auto node = new_node(Op::parameter, index);
  node->parameters = true;
  node->content = index;
  return Expr(marked(node));
}

Expr Expr::probe(Probe probe, AxisSet varies) {
  auto node = new_node(Op::probe, probe.field);
  for (const int order : probe.orders) absorb(node->hash, order);
  absorb(node->hash, probe.filter.integral ? 1 : 0);
  for (const auto& multiplier : probe.filter.multipliers) {
    absorb(node->hash, multiplier->identity());
  }
  node->probes = true;
  node->axes = varies;
  node->content = std::make_unique<const Probe>(std::move(probe));
  return Expr(marked(node));
}

Expr Expr::known(std::shared_ptr<const KnownFunction> function) {
  auto node = new_node(Op::known);
  absorb(node->hash, function->identity());
  node->axes = function->axes();
  node->content = std::move(function);
  return Expr(marked(node));
}

Expr Expr::Node::inherit(std::shared_ptr<Node> node, std::span<const Expr> operands) {
  for (const Expr& operand : operands) {
    const Node& below = *operand.node_;
    node->probes |= below.probes;
    node->constants |= below.constants;
    node->parameters |= below.parameters;
    node->depth = std::max(node->depth, below.depth + 1);
    node->axes |= below.axes;
    node->leaves |= below.leaves;
    for (const std::uint64_t word : below.hash) absorb(node->hash, word);
  }
  if (node->depth > max_depth) {
    throw ExpressionError(fmt::format(
        "the expression is more than {} operations deep once its names and derivatives are "
        "expanded; simplify it",
        max_depth));
  }
  return Expr(std::move(node));
}

Expr Expr::Node::make(Op op, const Expr& a) {
  const auto node = new_node(op);
  node->nonnegative = op == Op::exp || op == Op::abs || op == Op::cosh;
  return inherit(node, node->content.emplace<std::array<Expr, 1>>(std::array{a}));
}

Expr Expr::Node::make(Op op, const Expr& a, const Expr& b) {
  const auto node = new_node(op);
  node->nonnegative = shows_nonnegative(op, a, b);
  return inherit(node, node->content.emplace<std::array<Expr, 2>>(std::array{a, b}));
}

Op Expr::op() const { return node_->op; }

std::span<const Expr> Expr::operands() const {
  if (const auto* two = std::get_if<std::array<Expr, 2>>(&node_->content)) return *two;
  if (const auto* one = std::get_if<std::array<Expr, 1>>(&node_->content)) return *one;
  return {};
}

int Expr::index() const { return std::get<int>(node_->content); }

std::optional<double> Expr::as_number() const {
  if (op() != Op::number) return std::nullopt;
  return std::get<double>(node_->content);
}

const Probe* Expr::as_probe() const {
  if (op() != Op::probe) return nullptr;
  return std::get<std::unique_ptr<const Probe>>(node_->content).get();
}

std::shared_ptr<const KnownFunction> Expr::as_known() const {
  if (op() != Op::known) return nullptr;
  return std::get<std::shared_ptr<const KnownFunction>>(node_->content);
}

bool Expr::is_known() const { return !node_->probes && !node_->constants && !node_->parameters; }
bool Expr::has_probes() const { return node_->probes; }
bool Expr::has_constants() const { return node_->constants; }
bool Expr::is_nonnegative() const { return node_->nonnegative; }
AxisSet Expr::axes() const { return node_->axes; }
bool Expr::may_hold(const Expr& leaf) const { return (node_->leaves & leaf.node_->leaves) != 0; }
const Expr::Hash& Expr::hash() const { return node_->hash; }

std::string identity(const Expr& e) {
  return fmt::format("{:016x}{:016x}", e.hash()[0], e.hash()[1]);
}

}  // namespace throng
