/// Turns integrals and smoothers into linear operators on fields.
///
/// A nonlocal operator N passes through sums and through factors that are constant in space. On a
/// probe it becomes a filter, and on a known function it is computed. What remains, f, gets a
/// hidden field w = f, so that N f = N w; in a stationary problem, integral(f) gets a hidden
/// constant instead, and between walls in time, a hidden field of time alone.
/// Hidden unknowns are numbered from `first_hidden` until reveal() is called.
#pragma once

#include <map>

#include "sampling.hpp"
#include "throng/expr/print.hpp"
#include "throng/model/problem.hpp"

namespace throng {

class Nonlocal {
 public:
  /// Both arguments outlive this object.
  Nonlocal(const Domain& domain, const Notation& notation, const std::optional<Comm>& comm)
      : domain_(domain), notation_(notation), ledger_(comm) {}

  Expr integral(const Expr& f);
  Expr inv_helmholtz(const Expr& f);
  Expr convolve(const Expr& kernel, const Expr& f);

  /// The value of a field.
  [[nodiscard]] Expr field(int index) const;

  /// `value` is constant in space, and must vanish.
  Constraint constraint(const std::string& name, Expr value, std::optional<End> when);

  /// Adds to `problem` the hidden unknowns that it uses, with their equations and first guesses.
  void reveal(Problem& problem);

  /// A known function: `e` with the guesses in place of its unknowns.
  Expr at_guess(const Expr& e, const Problem& problem);

  [[nodiscard]] Ledger& ledger() { return ledger_; }

 private:
  static constexpr int first_hidden = 1 << 20;

  struct Hidden {
    bool is_field = false;
    Expr value;  ///< What the field equals, or the integrand of the constant.
    std::optional<End> when;
    bool of_time = false;  ///< Whether the field is the integral of `value` at each time.
  };
  /// N f = lowered + N rest.
  struct Split {
    Expr lowered, rest;
  };
  /// The integral over space is the null multiplier.
  using Smoother = std::shared_ptr<const Multiplier>;

  Expr lower(const Smoother& smoother, const Expr& f);
  Split split(const Smoother& smoother, const Expr& f, const ExprMap<Split>& parts);
  Expr of_known(const Smoother& smoother, const Expr& f);
  [[nodiscard]] std::optional<Expr> of_probe(const Smoother& smoother, Probe probe) const;
  [[nodiscard]] Expr field_of_time(int index) const;
  [[nodiscard]] bool uniform(const Expr& f) const;
  [[nodiscard]] bool passes_through(const Expr& f) const;
  void require_periodic_space(const std::string& name) const;

  int hide(const Hidden& wanted);
  [[nodiscard]] static std::optional<int> hidden_index(const Expr& leaf);
  [[nodiscard]] std::vector<int> reachable(std::vector<Expr> roots) const;
  [[nodiscard]] std::optional<Expr> integrand(const Expr& leaf) const;
  [[nodiscard]] Constraint defining_constraint(const Hidden& hidden, const Expr& constant) const;
  Expr first_guess(const Hidden& hidden, const Problem& problem);

  const Domain& domain_;
  const Notation& notation_;
  Ledger ledger_;
  Smoother inv_helmholtz_;
  ExprMap<Smoother> convolutions_;
  std::map<const Multiplier*, ExprMap<Expr>> computed_;
  std::vector<Hidden> hidden_;
};

}  // namespace throng
