#include "throng/expr/print.hpp"

#include <fmt/core.h>

#include <cmath>

#include "functions.hpp"

namespace throng {
namespace {

/// How tightly a piece of text binds.
enum class Level : std::uint8_t { sum, product, power, atom };

std::string name_of(const std::vector<std::string>& names, int index, char letter) {
  return index >= 0 && index < std::ssize(names) ? names[index] : letter + std::to_string(index);
}

bool is_negative(const Expr& e) { return e.as_number().value_or(split_factor(e).factor) < 0; }

class Printer {
 public:
  Printer(const Notation& notation, std::size_t limit) : notation_(notation), limit_(limit) {}

  std::string run(const Expr& e) {
    print(e, Level::sum);
    if (!full()) return out_;
    return out_.substr(0, limit_) + "...";
  }

 private:
  [[nodiscard]] bool full() const { return out_.size() > limit_; }
  [[nodiscard]] bool named(const Expr& e) const { return notation_.abbreviations.contains(e); }

  static Level level(const Expr& e) {
    if (e.op() == Op::add || is_negative(e)) return Level::sum;
    if (e.op() == Op::multiply && e.operands()[0] == e.operands()[1]) return Level::power;
    if (e.op() == Op::multiply || e.op() == Op::divide) return Level::product;
    return e.op() == Op::power || e.op() == Op::soft_power ? Level::power : Level::atom;
  }

  void print(const Expr& e, Level least) {
    if (full()) return;
    if (named(e)) {
      out_ += notation_.abbreviations.at(e);
    } else if (e.operands().empty() && !is_negative(e)) {
      leaf(e);
    } else {
      const bool wrap = level(e) < least;
      if (wrap) out_ += '(';
      if (e.op() == Op::add || is_negative(e)) {
        terms(e);
      } else {
        operation(e);
      }
      if (wrap) out_ += ')';
    }
  }

  /// Prints a sum flat, with its signs between the terms.
  void terms(const Expr& e) {
    std::vector<Expr> pending{e};
    for (bool first = true; !pending.empty() && !full();) {
      const Expr term = pending.back();
      pending.pop_back();
      if (term.op() == Op::add && !named(term)) {
        const bool flip = is_negative(term.operands()[0]);
        pending.push_back(term.operands()[flip ? 0 : 1]);
        pending.push_back(term.operands()[flip ? 1 : 0]);
        continue;
      }
      const bool minus = is_negative(term) && !named(term);
      out_ += first ? (minus ? "-" : "") : (minus ? " - " : " + ");
      print(minus ? -term : term, Level::product);
      first = false;
    }
  }

  void infix(const Expr& a, Level left, char sign, const Expr& b, Level right) {
    print(a, left);
    out_ += sign;
    print(b, right);
  }

  void operation(const Expr& e) {
    const Expr& a = e.operands().front();
    const Expr& b = e.operands().back();
    if (e.op() == Op::multiply && a == b) return infix(a, Level::atom, '^', 2, Level::atom);
    if (e.op() == Op::multiply) return infix(a, Level::product, '*', b, Level::product);
    if (e.op() == Op::divide) return infix(a, Level::product, '/', b, Level::power);
    const bool power = level(e) == Level::power;
    if (power && b.as_number() != 0.5) return infix(a, Level::atom, '^', b, Level::atom);
    out_ += power ? "sqrt" : std::ranges::find(function_names, e.op(), &FunctionName::op)->name;
    out_ += '(';
    print(a, Level::sum);
    if (!power && e.operands().size() == 2) {
      out_ += ", ";
      print(b, Level::sum);
    }
    out_ += ')';
  }

  void leaf(const Expr& e) {
    if (const auto number = e.as_number()) out_ += fmt::format("{}", *number);
    if (e.op() == Op::coordinate) out_ += name_of(notation_.axes, e.index(), 'x');
    if (e.op() == Op::constant) out_ += name_of(notation_.constants, e.index(), 'c');
    if (e.op() == Op::extra_viscosity) out_ += "extra_viscosity";
    if (e.op() == Op::known) out_ += e.as_known()->text();
    if (e.op() == Op::probe) out_ += probe_text(*e.as_probe());
  }

  [[nodiscard]] std::string probe_text(const Probe& probe) const {
    std::string result = name_of(notation_.fields, probe.field, 'f');
    for (int axis = 0; axis < std::ssize(probe.orders); ++axis) {
      for (int k = 0; k < probe.orders[axis]; ++k) {
        result += ", " + name_of(notation_.axes, axis, 'x');
      }
    }
    if (probe.order() > 0) result = "d(" + result + ")";
    for (const auto& multiplier : probe.filter.multipliers) result = multiplier->text(result);
    return probe.filter.integral ? "integral(" + result + ")" : result;
  }

  const Notation& notation_;
  std::size_t limit_;
  std::string out_;
};

}  // namespace

std::string text(const Expr& e, const Notation& notation, std::size_t limit) {
  return Printer(notation, limit).run(e);
}

}  // namespace throng
