/// What a player chooses, and the best choice where a formula gives it.
#pragma once

#include <optional>
#include <vector>

#include "throng/approx/domain.hpp"
#include "throng/expr/expr.hpp"

namespace throng {

/// What a player looks at in choosing: the slope of its cost to go along an axis, and what that
/// would gain by a switch to another state. Neither is a field of any problem.
Expr momentum_leaf(int axis);
Expr gain_leaf(int state);

struct Control {
  /// How the cost of a choice, with the value of where it leads, depends on it.
  enum class Shape : std::uint8_t {
    convex,   ///< So a point where its slope vanishes is the best.
    extreme,  ///< Linearly or concavely: the best is a bound, and both are finite.
    general,
  };

  std::string name;
  Expr leaf;
  std::optional<Expr> low, high;  ///< They read no control.
  Shape shape = Shape::convex;
  /// The best choice, once clipped(). It reads no control but those that have no such formula.
  std::optional<Expr> best;

  [[nodiscard]] Expr clipped(const Expr& choice) const {
    const Expr raised = low ? maximum(choice, *low) : choice;
    return high ? minimum(raised, *high) : raised;
  }
  /// Whether a grid stores it as it would be without its bounds, which has no kink.
  [[nodiscard]] bool stored_unclipped() const {
    const auto fixed = [](const std::optional<Expr>& bound) {
      return !bound || bound->as_number();
    };
    return best && shape == Shape::convex && fixed(low) && fixed(high);
  }
};

/// Finds the shape of `objective` along each control by sampling, and what formulas there are for
/// its minimum. Throws ExpressionError if it has none. An extreme control goes from one bound to
/// the other while the momenta change by `softness`; the result is the cost that this adds.
Expr find_best_controls(const Expr& objective, std::span<Control> controls, const Domain& domain,
                        const Expr& softness);

/// Whether f is convex in these leaves wherever it was sampled.
bool seems_convex(const Expr& f, std::span<const Expr> leaves, const Domain& domain);

}  // namespace throng
