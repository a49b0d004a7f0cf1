/// Turns integrals and smoothers into linear operators on fields.
///
/// A nonlocal operator N passes through sums and through factors that are constant in space. On a
/// probe it becomes a filter, and on a known function it is computed. What remains, f, gets a
/// hidden field w = f, so that N f = N w; in a stationary problem, integral(f) gets a hidden
/// constant instead, and between walls in time, a hidden field of time alone.
/// Hidden unknowns are numbered from `first_hidden` until reveal() is called.
///
/// For a grid or a report, which take them from values at points, it only lists them: see defer().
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

  /// From now on, terms in the unknowns become entries of `list`, which outlives this object. If
  /// `filters`, the fields know how to smooth themselves.
  void defer(std::vector<Reduction>& list, bool filters) {
    deferred_ = &list;
    filters_ = filters;
  }

  Expr integral(const Expr& f);
  /// The integral along some axes, with others held.
  Expr reduce(Expr f, AxisSet along, std::map<int, double> held);
  /// The mass of these densities on a wall.
  Expr atom(const Expr& densities, End wall);
  Expr inv_helmholtz(const Expr& f);
  Expr convolve(const Expr& kernel, const Expr& f);

  /// The integral of weight * term over space, in which only the term is varied.
  struct Weighted {
    Expr weight, term;
  };
  /// The derivative of a sum of those by each of some densities. Their `fields` hold them, or their
  /// logarithms. Other unknowns are taken as fixed, and refused under a nonlocal operator.
  std::vector<Expr> variations(std::span<const Weighted> total, std::span<const int> fields,
                               bool logarithmic);

  /// The value of a field.
  [[nodiscard]] Expr field(int index) const;

  [[nodiscard]] Expr field_of_time(int index) const;

  /// A control stands for itself by a field with a number from here on, until its formula is known.
  static constexpr int first_control = 1 << 16;
  /// Gives those formulas, by the number of the field.
  void choose(std::map<int, Expr> formulas);
  /// `e` with them in place.
  [[nodiscard]] Expr chosen(const Expr& e) const;

  /// Notes that what is about to be refused would suit a grid.
  void call_for_grid() { wants_grid_ = true; }
  [[nodiscard]] bool wants_grid() const { return wants_grid_; }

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
    bool of_time = false;        ///< Whether the field is the integral of `value` at each time.
    std::map<int, double> held;  ///< Axes that the integral leaves out.
  };
  /// N f = lowered + N rest.
  struct Split {
    Expr lowered, rest;
  };
  /// The integral over space is the null multiplier.
  using Smoother = std::shared_ptr<const Multiplier>;

  Expr lower(const Smoother& smoother, const Expr& term);
  Split split(const Smoother& smoother, const Expr& f, const ExprMap<Split>& parts);
  Expr of_known(const Smoother& smoother, const Expr& f);
  [[nodiscard]] std::optional<Expr> of_probe(const Smoother& smoother, Probe probe) const;
  Expr listed(const Reduction& reduction);
  Expr reduce_known(const Expr& f, AxisSet along);
  [[nodiscard]] bool uniform(const Expr& f) const;
  [[nodiscard]] bool passes_through(const Expr& f) const;
  void require_periodic_space(const std::string& name) const;

  /// The transpose of the operator that a leaf stands for, applied to a weight; and what that
  /// operator acts on.
  Weighted pull_back(const Expr& leaf, Expr weight);
  [[nodiscard]] Smoother transposed(const Smoother& smoother) const;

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
  std::vector<Reduction>* deferred_ = nullptr;
  bool filters_ = false;
  bool wants_grid_ = false;
  std::map<int, Expr> choices_;
  std::vector<Expr> guessing_;  ///< The hidden terms whose first guess is being found.
};

}  // namespace throng
