#include "throng/expr/print.hpp"

#include <fmt/format.h>

#include <cmath>
#include <numbers>
#include <tuple>

#include "functions.hpp"

namespace throng {
namespace {

constexpr std::size_t longest_sorted_sum = 64;

/// How tightly a piece of text binds.
enum class Level : std::uint8_t { sum, product, power, atom };

std::string name_of(const std::vector<std::string>& names, int index, char letter) {
  return index >= 0 && index < std::ssize(names) ? names[index] : letter + std::to_string(index);
}

bool is_negative(const Expr& e) { return e.as_number().value_or(split_factor(e).factor) < 0; }

/// k, if e is the number k pi for a small whole k, or else 0.
int multiple_of_pi(const Expr& e) {
  const double number = e.as_number().value_or(0);
  const double k = std::round(number / std::numbers::pi);
  return k >= 1 && k <= 1000 && k * std::numbers::pi == number ? static_cast<int>(k) : 0;
}

/// Orders the terms of a sum for the eye: by their highest derivative, then by its axes. Only one
/// path of each term is followed, to keep the work bounded.
auto reading_order(const Expr& term) {
  const Expr* e = &term;
  while (e->has_probes() && !e->operands().empty()) {
    const auto two = e->operands();
    const auto weight = [](const Expr& x) {
      return x.op() == Op::probe ? 1 + x.as_probe()->order() : x.has_probes() ? 1 : 0;
    };
    e = weight(two.front()) >= weight(two.back()) ? &two.front() : &two.back();
  }
  const Probe* probe = e->as_probe();
  if (probe == nullptr) return std::tuple(term.axes() == 0 ? 2 : 1, 0, term.axes());
  const auto axis = std::ranges::max_element(probe->orders) - probe->orders.begin();
  return std::tuple(-probe->order(), probe->field, static_cast<AxisSet>(axis));
}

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
    if (multiple_of_pi(e) > 1) return Level::product;
    if (e.op() == Op::multiply && e.operands()[0] == e.operands()[1]) return Level::power;
    if (e.op() == Op::multiply || e.op() == Op::divide) return Level::product;
    return e.op() == Op::power || e.op() == Op::soft_power ? Level::power : Level::atom;
  }

  void print(const Expr& e, Level least) {
    if (full()) return;
    if (named(e)) {
      out_ += notation_.abbreviations.at(e);
    } else {
      const bool wrap = level(e) < least;
      if (wrap) out_ += '(';
      if (e.op() == Op::add || is_negative(e)) {
        terms(e);
      } else if (e.operands().empty()) {
        leaf(e);
      } else {
        operation(e);
      }
      if (wrap) out_ += ')';
    }
  }

  /// The terms of a sum; no more than could fit.
  [[nodiscard]] std::vector<Expr> flatten(const Expr& e) const {
    std::vector<Expr> found;
    std::vector<Expr> pending{e};
    while (!pending.empty() && found.size() <= limit_ - out_.size()) {
      const Expr term = pending.back();
      pending.pop_back();
      if (term.op() == Op::add && !named(term)) {
        pending.insert(pending.end(), term.operands().begin(), term.operands().end());
      } else {
        found.push_back(term);
      }
    }
    return found;
  }

  /// Prints a sum flat, with its signs between the terms.
  void terms(const Expr& e) {
    if (full()) return;
    std::vector<Expr> list = flatten(e);
    if (list.size() <= longest_sorted_sum) std::ranges::stable_sort(list, {}, reading_order);
    if (list.size() == 2 && is_negative(list[0]) && !is_negative(list[1])) {
      std::swap(list[0], list[1]);
    }
    for (std::size_t k = 0; k < list.size() && !full(); ++k) {
      const bool minus = is_negative(list[k]) && !named(list[k]);
      out_ += k == 0 ? (minus ? "-" : "") : (minus ? " - " : " + ");
      print(minus ? -list[k] : list[k], Level::product);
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
    if (e.op() == Op::multiply) {
      const bool swap = a.op() != Op::number && reading_order(a) < reading_order(b);
      return infix(swap ? b : a, Level::product, '*', swap ? a : b, Level::product);
    }
    if (e.op() == Op::divide) return infix(a, Level::product, '/', b, Level::power);
    const bool power = level(e) == Level::power;
    if (power && b.as_number() != 0.5) return infix(a, Level::atom, '^', b, Level::atom);
    out_ += power ? "sqrt"
            : e.op() == Op::held
                ? "held"
                : std::ranges::find(function_names, e.op(), &FunctionName::op)->name;
    out_ += '(';
    print(a, Level::sum);
    if (!power && e.operands().size() == 2) {
      out_ += ", ";
      print(b, Level::sum);
    }
    out_ += ')';
  }

  void leaf(const Expr& e) {
    if (const int k = multiple_of_pi(e); k > 0) {
      out_ += k == 1 ? "pi" : fmt::format("{}*pi", k);
    } else if (const auto number = e.as_number()) {
      out_ += fmt::format("{}", *number);
    }
    if (e.op() == Op::coordinate) out_ += name_of(notation_.axes, e.index(), 'x');
    if (e.op() == Op::constant) out_ += name_of(notation_.constants, e.index(), 'c');
    if (e.op() == Op::parameter) out_ += name_of({}, e.index(), 'p');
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
