/// From text to expressions.
///
///     sum     = product {("+" | "-") product}
///     product = signed {("*" | "/") signed}
///     signed  = ("+" | "-") signed | atom [("^" | "**") signed]
///     atom    = number | name | name "(" sum {"," sum} ")" | "(" sum ")"
///
/// Every fault is an ExpressionError that names its cause.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include <map>
#include "throng/expr/expr.hpp"

namespace throng {

inline constexpr int max_nesting = 100;             ///< Of parentheses, signs and powers.
inline constexpr std::size_t max_text = 1'000'000;  ///< Bytes in one expression.
inline constexpr Index max_expansion = 1'000'000;   ///< Operations derived for one Vocabulary.

/// What the names and the nonlocal operators in a text mean.
class Vocabulary {
 public:
  virtual ~Vocabulary() = default;

  /// Throws ExpressionError if the name means nothing.
  [[nodiscard]] virtual Expr lookup(const std::string& name) = 0;
  [[nodiscard]] virtual std::optional<int> axis(const std::string& name) const = 0;
  /// The axes over which `lap` sums.
  [[nodiscard]] virtual AxisSet space() const = 0;

  [[nodiscard]] virtual Expr integral(const Expr& f) = 0;
  [[nodiscard]] virtual Expr inv_helmholtz(const Expr& f) = 0;
  [[nodiscard]] virtual Expr convolve(const Expr& kernel, const Expr& f) = 0;

  /// Along these axes only.
  [[nodiscard]] virtual Expr integral_along(const Expr& f, AxisSet axes);
  /// f with some axes held at these values.
  [[nodiscard]] virtual Expr at(const Expr& f, const std::map<int, double>& held);
  /// The mass on a wall, such as "a.min".
  [[nodiscard]] virtual Expr atom(const std::string& wall);

  /// A component of the outward normal, which `dn` calls for.
  [[nodiscard]] virtual Expr normal(int axis);

  /// What `d` and `lap` call. An override may refuse what should not be differentiated.
  [[nodiscard]] virtual Expr differentiate(const Expr& f, int axis);

  /// Counts the size of `e`, `times` over, against max_expansion, and returns it.
  Expr charge(Expr e, Index times = 1);

 private:
  Index spent_ = 0;
};

Expr parse(std::string_view text, Vocabulary& vocabulary);

/// The names that `text` mentions, functions aside, in order.
std::vector<std::string> names_in(std::string_view text);

/// Letters, digits and underscores, not starting with a digit.
bool is_name(std::string_view text);

/// Whether the language itself uses the name, as it does `pi` and `sin`.
bool is_reserved(std::string_view name);

/// Replaces the dashes, products, spaces and other signs of typeset text by their ASCII forms.
std::string plain_text(std::string_view text);

/// A user's text as a message may show it: in quotes, short, and printable.
std::string excerpt(std::string_view text);

/// "; did you mean 'x'?" if a candidate is close to `name`, or else nothing.
std::string did_you_mean(std::string_view name, std::span<const std::string> candidates);

}  // namespace throng
