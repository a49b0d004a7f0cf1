/// Symbolic expressions: immutable values that share their subexpressions.
///
/// Every operation simplifies a little: numbers fold, 0 and 1 vanish, numerical factors move to
/// the front of a product, and commutative operands take a fixed order. Two expressions are equal
/// when their 128-bit structural hashes are. Nothing depends on an address, so every rank builds
/// the same expression. Derivatives and substitution are in calculus.hpp.
#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <unordered_map>
#include <unordered_set>

#include "throng/base/error.hpp"
#include "throng/base/matrix.hpp"
#include "throng/expr/operator.hpp"

namespace throng {

/// An expression is malformed or too large. Whoever knows its file and line adds them.
class ExpressionError : public InputError {
 public:
  explicit ExpressionError(const std::string& message) : InputError(message) {}
};

inline constexpr int max_axes = 32;
inline constexpr int max_depth = 2000;       ///< Operations from the root to a leaf.
inline constexpr Index max_nodes = 200'000;  ///< Distinct operations in one expression.

/// Bit a stands for axis a.
using AxisSet = std::uint32_t;
inline constexpr AxisSet all_axes = ~AxisSet{0};
constexpr AxisSet only(int axis) { return AxisSet{1} << axis; }

/// A filter applied to one partial derivative of a field.
struct Probe {
  int field = 0;
  MultiIndex orders;
  Filter filter;

  /// The total order of the derivative.
  [[nodiscard]] int order() const;
  [[nodiscard]] bool plain() const { return filter.local() && order() == 0; }
  bool operator==(const Probe&) const = default;
};

// clang-format off
enum class Op : std::uint8_t {
  number, coordinate, constant, parameter, probe, known,
  /// soft_power is power, but 0 where that is infinite. It arises in derivatives such as that of
  /// |p|^3, where the infinity meets a factor that vanishes faster.
  add, multiply, divide, power, soft_power, min, max,
  exp, log, sin, cos, tan, asin, acos, atan, sinh, cosh, tanh, erf, abs, sign,
  held,
};
// clang-format on

class KnownFunction;

class Expr {
 public:
  using Hash = std::array<std::uint64_t, 2>;

  Expr(double number = 0);
  static Expr coordinate(int axis);
  /// The unknown constant with this index.
  static Expr constant(int index);
  /// How far the parameter with this index departs from its stated value.
  static Expr parameter(int index);
  /// An integral over space varies along time at most; `varies` says so.
  static Expr probe(Probe probe, AxisSet varies = all_axes);
  /// The value of a field on a domain with this many axes.
  static Expr field(int field, int axes) { return probe({field, MultiIndex(axes, 0), {}}); }
  static Expr known(std::shared_ptr<const KnownFunction> function);

  [[nodiscard]] Op op() const;
  /// None for a leaf, else one or two. The number in a sum or a product comes first.
  [[nodiscard]] std::span<const Expr> operands() const;
  /// The axis of a coordinate, or the index of a constant or a parameter.
  [[nodiscard]] int index() const;
  [[nodiscard]] std::optional<double> as_number() const;
  /// Null for any other kind of node.
  [[nodiscard]] const Probe* as_probe() const;
  [[nodiscard]] std::shared_ptr<const KnownFunction> as_known() const;

  [[nodiscard]] bool is_zero() const { return as_number() == 0.0; }
  /// Whether it is a function of the point alone: no probe, constant or parameter.
  [[nodiscard]] bool is_known() const;
  [[nodiscard]] bool has_probes() const;
  [[nodiscard]] bool has_constants() const;
  /// Whether its form shows that it is never negative, as with a sum of squares.
  [[nodiscard]] bool is_nonnegative() const;
  /// The axes along which it may vary, through its probes too.
  [[nodiscard]] AxisSet axes() const;
  [[nodiscard]] bool depends_on(int axis) const { return (axes() & only(axis)) != 0; }
  /// A quick test that is never wrong when it says no.
  [[nodiscard]] bool may_hold(const Expr& leaf) const;

  [[nodiscard]] const Hash& hash() const;
  bool operator==(const Expr& other) const { return hash() == other.hash(); }

  struct Node;

 private:
  explicit Expr(std::shared_ptr<const Node> node) : node_(std::move(node)) {}
  std::shared_ptr<const Node> node_;
};

struct ExprHash {
  std::size_t operator()(const Expr& e) const { return e.hash()[0]; }
};
template <class T>
using ExprMap = std::unordered_map<Expr, T, ExprHash>;
using ExprSet = std::unordered_set<Expr, ExprHash>;

/// A function of the point that has no formula, such as a smoothed or integrated one.
class KnownFunction {
 public:
  virtual ~KnownFunction() = default;
  virtual void evaluate(ConstMatrixView points, std::span<double> values) const = 0;
  /// Asked only along axes().
  [[nodiscard]] virtual Expr derivative(int axis) const = 0;
  [[nodiscard]] virtual AxisSet axes() const = 0;
  [[nodiscard]] virtual std::string text() const = 0;
  /// Tells functions apart, alike on every rank.
  [[nodiscard]] virtual std::string identity() const = 0;
  /// Roughly how many operations one point takes.
  [[nodiscard]] virtual Index cost() const { return 1; }
  /// Whether it is known over all of this range of an axis.
  [[nodiscard]] virtual bool covers(int /*axis*/, double /*low*/, double /*high*/) const {
    return true;
  }

  struct Stretch {
    double middle, width;
  };
  /// A place where it has detail, by its axes.
  using Feature = std::map<int, Stretch>;
  /// Those that sampling may miss, since it has no formula to search.
  [[nodiscard]] virtual std::vector<Feature> features() const { return {}; }
};

/// The hash as text, from which to build an identity.
std::string identity(const Expr& e);

Expr operator+(const Expr& a, const Expr& b);
Expr operator*(const Expr& a, const Expr& b);
Expr operator/(const Expr& a, const Expr& b);
inline Expr operator-(const Expr& a) { return -1.0 * a; }
inline Expr operator-(const Expr& a, const Expr& b) { return a + -b; }
inline Expr& operator+=(Expr& a, const Expr& b) { return a = a + b; }
inline Expr& operator-=(Expr& a, const Expr& b) { return a = a - b; }
inline Expr& operator*=(Expr& a, const Expr& b) { return a = a * b; }

/// Any operation that is not a leaf.
Expr apply(Op op, const Expr& a);
Expr apply(Op op, const Expr& a, const Expr& b);

/// Adds pairwise, so that a long sum stays shallow.
Expr sum(std::span<const Expr> terms);

/// e = factor * rest, with the numerical factor taken out.
struct Scaled {
  double factor;
  Expr rest;
};
Scaled split_factor(const Expr& e);

// Argument-dependent lookup finds these. The constraint keeps them from capturing plain numbers.
template <class T>
concept Symbolic = std::is_same_v<T, Expr>;

// clang-format off
Expr pow(const Symbolic auto& a, const Expr& b) { return apply(Op::power, a, b); }
Expr sqrt(const Symbolic auto& a) { return apply(Op::power, a, 0.5); }
Expr exp(const Symbolic auto& a) { return apply(Op::exp, a); }
Expr log(const Symbolic auto& a) { return apply(Op::log, a); }
Expr sin(const Symbolic auto& a) { return apply(Op::sin, a); }
Expr cos(const Symbolic auto& a) { return apply(Op::cos, a); }
Expr abs(const Symbolic auto& a) { return apply(Op::abs, a); }
// clang-format on
/// The value of `a`, as if it were known: partial(), and so Newton's method, passes over it. The
/// equation f - held(f) = 0 keeps f as it was at the start.
inline Expr held(const Expr& a) { return a.is_known() ? a : apply(Op::held, a); }
inline Expr minimum(const Expr& a, const Expr& b) { return apply(Op::min, a, b); }
inline Expr maximum(const Expr& a, const Expr& b) { return apply(Op::max, a, b); }

}  // namespace throng
