#include "throng/expr/parse.hpp"

#include <fmt/format.h>

#include <cmath>
#include <numbers>

#include "functions.hpp"
#include "throng/expr/calculus.hpp"
#include "tokens.hpp"

namespace throng {
namespace {

constexpr auto operator_names =
    std::to_array<std::string_view>({"sqrt", "d", "lap", "integral", "inv_helmholtz", "convolve"});

const FunctionName* find_function(std::string_view name) {
  const auto* const found = std::ranges::find(function_names, name, &FunctionName::name);
  return found == function_names.end() ? nullptr : found;
}

bool is_callable(std::string_view name) {
  return find_function(name) != nullptr || std::ranges::count(operator_names, name) > 0;
}

[[noreturn]] void refuse_function(std::string_view name) {
  std::vector<std::string> known(operator_names.begin(), operator_names.end());
  for (const FunctionName& function : function_names) known.emplace_back(function.name);
  const std::string hint = did_you_mean(name, known);
  throw ExpressionError(fmt::format("{} is not a function{}", excerpt(name),
                                    hint.empty() ? "; for a product, write * before the (" : hint));
}

class Parser {
 public:
  Parser(std::string_view text, Vocabulary& vocabulary)
      : tokens_(tokenize(text)), vocabulary_(vocabulary) {}

  Expr whole() {
    if (next().kind == Token::Kind::end) throw ExpressionError("the expression is empty");
    Expr result = sum();
    if (next().kind != Token::Kind::end) refuse_after_operand();
    return result;
  }

 private:
  [[nodiscard]] const Token& next() const { return tokens_[at_]; }

  bool accept(char sign) {
    if (!next().is(sign)) return false;
    ++at_;
    return true;
  }

  /// Tokens `first` to `last`, as the user wrote them.
  [[nodiscard]] std::string quote(std::size_t first, std::size_t last) const {
    const std::string_view end = tokens_[last].text;
    return excerpt({tokens_[first].text.data(), end.data() + end.size()});
  }

  /// Whether token k is a comma with digits hard against it on both sides.
  [[nodiscard]] bool is_decimal_comma(std::size_t k) const {
    if (k == 0 || !tokens_[k].is(',')) return false;
    const Token& before = tokens_[k - 1];
    const Token& after = tokens_[k + 1];
    return before.kind == Token::Kind::number && after.kind == Token::Kind::number &&
           before.text.data() + before.text.size() + 1 == after.text.data();
  }

  [[noreturn]] void refuse_comma(std::size_t k) const {
    throw ExpressionError(fmt::format(
        "{} has a comma in a number; write decimals with a point, and thousands with nothing",
        quote(k - 1, k + 1)));
  }

  [[noreturn]] void refuse_after_operand() const {
    if (is_decimal_comma(at_)) refuse_comma(at_);
    if (next().kind == Token::Kind::end) throw ExpressionError("a ( is never closed; add a )");
    const std::string place = quote(at_ - 1, at_);
    if (next().is(')')) throw ExpressionError(fmt::format("the ) in {} closes nothing", place));
    if (next().is(',')) {
      throw ExpressionError(fmt::format(
          "the comma in {} is out of place; commas only separate a function's arguments", place));
    }
    throw ExpressionError(
        fmt::format("an operator is missing in {}; write * for a product, as in 2*x", place));
  }

  [[noreturn]] void refuse_missing_operand() const {
    const std::string place = quote(at_ > 0 ? at_ - 1 : 0, at_);
    throw ExpressionError(next().kind == Token::Kind::end
                              ? fmt::format("the expression stops short after {}", place)
                              : fmt::format("a number, a name or a ( is missing in {}", place));
  }

  /// `e` was read from token `first` on.
  [[nodiscard]] Expr finite(Expr e, std::size_t first) const {
    if (!std::isfinite(e.as_number().value_or(0))) {
      throw ExpressionError(
          fmt::format("{} is not a finite number; look for an overflow, or a root or "
                      "logarithm out of range",
                      quote(first, at_ - 1)));
    }
    return e;
  }

  Expr sum() {
    const std::size_t first = at_;
    std::vector<Expr> terms{product()};
    while (next().is('+') || next().is('-')) {
      const double sign = tokens_[at_++].is('-') ? -1 : 1;
      terms.push_back(sign * product());
    }
    return finite(throng::sum(terms), first);
  }

  Expr product() {
    const std::size_t first = at_;
    Expr result = signed_power();
    while (next().is('*') || next().is('/')) {
      const bool divides = tokens_[at_++].is('/');
      const Expr factor = signed_power();
      if (divides && factor.is_zero()) {
        throw ExpressionError(fmt::format("{} divides by zero", quote(first, at_ - 1)));
      }
      result = finite(divides ? result / factor : result * factor, first);
    }
    return result;
  }

  Expr signed_power() {
    if (++nesting_ > max_nesting) {
      throw ExpressionError(fmt::format(
          "the expression is nested more than {} deep; name its parts in [define]", max_nesting));
    }
    const std::size_t first = at_;
    Expr result;
    if (accept('-')) {
      result = -signed_power();
    } else if (accept('+')) {
      result = signed_power();
    } else {
      result = finite(atom(), first);
      if (accept('^')) result = finite(pow(result, signed_power()), first);
    }
    --nesting_;
    return result;
  }

  Expr atom() {
    if (accept('(')) {
      Expr inner = sum();
      if (!accept(')')) refuse_after_operand();
      return inner;
    }
    if (next().kind == Token::Kind::number) return tokens_[at_++].number;
    if (next().kind != Token::Kind::name) refuse_missing_operand();
    const std::string name(tokens_[at_++].text);
    if (accept('(')) return call(name);
    if (is_callable(name)) {
      throw ExpressionError(
          fmt::format("'{0}' is a function; give its argument in parentheses, as {0}(...)", name));
    }
    return name == "pi" ? std::numbers::pi : vocabulary_.lookup(name);
  }

  std::vector<Expr> arguments(const std::string& name, std::size_t expected) {
    const std::size_t first = at_;
    std::vector<Expr> found;
    if (!next().is(')')) found.push_back(sum());
    while (accept(',')) found.push_back(sum());
    if (!accept(')')) refuse_after_operand();
    if (found.size() == expected) return found;
    for (std::size_t k = first; k < at_ && expected == 1; ++k) {
      if (is_decimal_comma(k)) refuse_comma(k);
    }
    throw ExpressionError(fmt::format("{} takes {} argument{}, but {} has {}", name, expected,
                                      expected == 1 ? "" : "s", quote(first - 2, at_ - 1),
                                      found.size()));
  }

  Expr call(const std::string& name) {
    // These three are not reserved: without parentheses, each is whatever the deck defines.
    if (name == "dn") return normal_derivative(arguments(name, 1)[0]);
    if (name == "at") return held();
    if (name == "atom") return wall_mass();
    if (!is_callable(name)) refuse_function(name);
    if (name == "d") return derivatives();
    if (name == "integral") return integral();
    if (const FunctionName* function = find_function(name)) {
      const std::vector<Expr> x = arguments(name, function->arguments);
      return x.size() == 1 ? apply(function->op, x[0]) : apply(function->op, x[0], x[1]);
    }
    const std::vector<Expr> x = arguments(name, name == "convolve" ? 2 : 1);
    if (name == "sqrt") return sqrt(x[0]);
    if (name == "lap") return laplacian(x[0]);
    const Expr f = vocabulary_.charge(x.back());

    if (name == "convolve") return vocabulary_.convolve(vocabulary_.charge(x[0]), f);
    return vocabulary_.inv_helmholtz(f);
  }

  Expr derivatives() {
    Expr result = sum();
    if (next().is(')')) throw ExpressionError("d takes an expression and axes, as in d(u, x)");
    while (accept(',')) {
      const auto axis = vocabulary_.axis(std::string(next().text));
      if (!axis) {
        throw ExpressionError(fmt::format(
            "d differentiates along axes, as in d(u, x, x), and {} is not an axis of [domain]",
            excerpt(next().text)));
      }
      ++at_;
      result = vocabulary_.differentiate(result, *axis);
    }
    if (accept(')')) return result;
    if (next().kind != Token::Kind::sign) refuse_after_operand();
    throw ExpressionError("after its first argument, d takes only axes, as in d(u, x, x)");
  }

  /// The next token, which is an axis that is not among those `taken`.
  int take_axis(AxisSet& taken, const char* example) {
    if (is_decimal_comma(at_ - 1)) refuse_comma(at_ - 1);
    const auto axis = vocabulary_.axis(std::string(next().text));
    if (!axis) {
      throw ExpressionError(fmt::format("{} is not an axis of [domain]; write as in {}",
                                        excerpt(next().text), example));
    }
    if ((taken & only(*axis)) != 0)
      throw ExpressionError(fmt::format("the axis {} is named twice", excerpt(next().text)));
    taken |= only(*axis);
    ++at_;
    return *axis;
  }

  Expr integral() {
    const Expr f = vocabulary_.charge(sum());
    AxisSet axes = 0;
    while (accept(',')) take_axis(axes, "integral(f) or integral(f, x, y)");
    if (!accept(')')) refuse_after_operand();
    return axes == 0 ? vocabulary_.integral(f) : vocabulary_.integral_along(f, axes);
  }

  Expr held() {
    constexpr const char* form =
        "at takes an expression, then axes and their values, as in at(u, x, 0)";
    const Expr f = vocabulary_.charge(sum());
    std::map<int, double> values;
    for (AxisSet axes = 0; accept(',');) {
      const int axis = take_axis(axes, "at(u, x, 0)");
      if (!accept(',')) throw ExpressionError(form);
      const std::size_t first = at_;
      const std::optional<double> value = sum().as_number();
      if (!value)
        throw ExpressionError(fmt::format("at holds an axis at a fixed number, and {} is none",
                                          quote(first, at_ - 1)));
      values[axis] = *value;
    }
    if (!accept(')')) refuse_after_operand();
    if (values.empty()) throw ExpressionError(form);
    return vocabulary_.at(f, values);
  }

  Expr wall_mass() {
    if (next().kind != Token::Kind::name || !tokens_[at_ + 1].is(')'))
      throw ExpressionError("atom takes a constrained wall, as in atom(a.min)");
    at_ += 2;
    return vocabulary_.atom(std::string(tokens_[at_ - 2].text));
  }

  Expr normal_derivative(const Expr& f) {
    Expr total;
    for (int axis = 0; axis < max_axes; ++axis) {
      if ((vocabulary_.space() & only(axis)) != 0)
        total += vocabulary_.normal(axis) * vocabulary_.differentiate(f, axis);
    }
    return total;
  }

  Expr laplacian(const Expr& f) {
    Expr total;
    for (int axis = 0; axis < max_axes; ++axis) {
      if ((vocabulary_.space() & only(axis)) == 0) continue;
      total += vocabulary_.differentiate(vocabulary_.differentiate(f, axis), axis);
    }
    return total;
  }

  std::vector<Token> tokens_;
  Vocabulary& vocabulary_;
  std::size_t at_ = 0;
  int nesting_ = 0;
};

}  // namespace

Expr Vocabulary::integral_along(const Expr& /*f*/, AxisSet /*axes*/) {
  throw ExpressionError("an integral along named axes has no meaning here");
}

Expr Vocabulary::at(const Expr& /*f*/, const std::map<int, double>& /*held*/) {
  throw ExpressionError("at has no meaning here");
}

Expr Vocabulary::atom(const std::string& /*wall*/) {
  throw ExpressionError("atom needs a constrained wall");
}

Expr Vocabulary::normal(int /*axis*/) { throw ExpressionError("dn needs a wall"); }

Expr Vocabulary::differentiate(const Expr& f, int axis) { return derivative(charge(f), axis); }

Expr Vocabulary::charge(Expr e, Index times) {
  for (const Expr& node : nodes(e)) {
    spent_ += times + (node.op() == Op::known ? node.as_known()->cost() / 16 : 0);
  }
  if (spent_ > max_expansion) {
    throw ExpressionError(fmt::format(
        "expanding the problem's names and derivatives takes more than {} operations; simplify "
        "it, or take fewer derivatives",
        max_expansion));
  }
  return e;
}

Expr parse(std::string_view text, Vocabulary& vocabulary) {
  const std::string plain = plain_text(text);
  return Parser(plain, vocabulary).whole();
}

std::vector<std::string> names_in(std::string_view text) {
  const std::string plain = plain_text(text);
  const std::vector<Token> tokens = tokenize(plain);
  std::vector<std::string> names;
  for (std::size_t k = 0; k + 1 < tokens.size(); ++k) {
    if (tokens[k].kind == Token::Kind::name && !tokens[k + 1].is('(')) {
      names.emplace_back(tokens[k].text);
    }
  }
  return names;
}

bool is_reserved(std::string_view name) { return name == "pi" || is_callable(name); }

}  // namespace throng
