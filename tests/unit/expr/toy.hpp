/// A small language for the tests: axes x and y, fields u and m, and a constant c.
#pragma once

#include <random>
#include <string>

#include "throng/expr/calculus.hpp"
#include "throng/expr/parse.hpp"
#include "throng/expr/print.hpp"
#include "throng/expr/system.hpp"

namespace throng::testing {

class Toy : public Vocabulary {
 public:
  Expr lookup(const std::string& name) override {
    if (const auto a = axis(name)) return Expr::coordinate(*a);
    if (name == "u" || name == "m") return Expr::field(name == "m" ? 1 : 0, 2);
    if (name == "c") return Expr::constant(0);
    if (name == "extra_viscosity") return Expr::parameter(0);
    throw ExpressionError("unknown name " + excerpt(name));
  }
  [[nodiscard]] std::optional<int> axis(const std::string& name) const override {
    return name == "x" || name == "y" ? std::optional(name[0] - 'x') : std::nullopt;
  }
  [[nodiscard]] AxisSet space() const override { return only(0) | only(1); }
  Expr integral(const Expr&) override { throw ExpressionError("not local"); }
  Expr inv_helmholtz(const Expr& f) override { return integral(f); }
  Expr convolve(const Expr&, const Expr& f) override { return integral(f); }
};

inline Expr read(const std::string& text) {
  Toy toy;
  return parse(text, toy);
}

inline std::string show(const Expr& e, std::size_t limit = 100'000) {
  return text(e, {{"x", "y"}, {"u", "m"}, {"c"}}, limit);
}

inline double value(const Expr& known, double x = 0, double y = 0) {
  Matrix point(1, 2);
  point(0, 0) = x;
  point(0, 1) = y;
  return evaluate(known, point)[0];
}

/// A random formula in `leaves` that is smooth and finite everywhere.
inline std::string random_formula(std::mt19937& random, int depth,
                                  const std::vector<std::string>& leaves) {
  const std::vector<std::string> forms{"(@ + @)",
                                       "(@ - @)",
                                       "(@*@)",
                                       "(@/(2 + cos(@)))",
                                       "(-@)",
                                       "sin(@)^3",
                                       "exp(sin(@))",
                                       "log(1 + @^2)",
                                       "sqrt(2 + @^2)",
                                       "(2 + sin(@))^cos(@)",
                                       "(2 + cos(@))^-1.5",
                                       "(2*pi*@/7)",
                                       "tan(tanh(@))",
                                       "sinh(atan(@))",
                                       "cosh(erf(@))",
                                       "asin(sin(@)/2)",
                                       "acos(cos(@)/3)",
                                       "(1.5 + sin(@))**-2"};
  if (depth == 0) return leaves[random() % leaves.size()];
  std::string formula;
  for (const char c : forms[random() % forms.size()]) {
    formula += c == '@' ? random_formula(random, depth - 1, leaves) : std::string(1, c);
  }
  return "(" + formula + ")";
}

}  // namespace throng::testing
