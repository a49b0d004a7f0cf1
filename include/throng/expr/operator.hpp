/// The linear operators through which equations read a field.
#pragma once

#include <algorithm>
#include <complex>
#include <memory>
#include <span>
#include <string>
#include <vector>

namespace throng {

/// The order of a partial derivative along each axis.
using MultiIndex = std::vector<int>;

class Expr;

/// A convolution, given by what it does to each wave of periodic space.
class Multiplier {
 public:
  virtual ~Multiplier() = default;

  /// The factor for exp(2 pi i sum_a wave[a] x[a] / L[a]). `wave` has an entry for every axis of
  /// the domain; that of time is ignored.
  [[nodiscard]] virtual std::complex<double> symbol(std::span<const int> wave) const = 0;

  /// The deck's spelling of this multiplier applied to `argument`.
  [[nodiscard]] virtual std::string text(const std::string& argument) const = 0;

  /// Whether it is (1 - lap)^-1, of which a grid may have a form of its own.
  [[nodiscard]] virtual bool inverts_helmholtz() const { return false; }

  /// Between walls, the kernel itself. The field is then zero outside, the symbol is only that on a
  /// box twice as large, and the derivatives of an operator apply after the convolution.
  [[nodiscard]] virtual const Expr* confined_kernel() const { return nullptr; }

  /// Tells multipliers apart, alike on every rank.
  [[nodiscard]] virtual std::string identity() const { return text(""); }
};

/// The nonlocal part of an operator.
struct Filter {
  std::vector<std::shared_ptr<const Multiplier>> multipliers;
  bool integral = false;  ///< Over every axis but time. Then there are no multipliers.

  [[nodiscard]] bool smooths() const { return !multipliers.empty(); }
  [[nodiscard]] bool local() const { return !integral && !smooths(); }
  [[nodiscard]] std::complex<double> symbol(std::span<const int> wave) const {
    std::complex<double> product = 1;
    for (const auto& multiplier : multipliers) product *= multiplier->symbol(wave);
    return product;
  }
  bool operator==(const Filter&) const = default;
};

/// A filter applied to a sum of partial derivatives of a field; the Laplacian has a term for each
/// axis of space. Under an integral, the terms have no derivatives but those in time.
struct Operator {
  int field = 0;
  std::vector<MultiIndex> terms;
  Filter filter;

  static Operator value(int field, int axes) { return {field, {MultiIndex(axes, 0)}, {}}; }

  /// The highest derivative along `axis`.
  [[nodiscard]] int order(int axis) const {
    int highest = 0;
    for (const MultiIndex& term : terms) highest = std::max(highest, term[axis]);
    return highest;
  }
  bool operator==(const Operator&) const = default;
};

}  // namespace throng
