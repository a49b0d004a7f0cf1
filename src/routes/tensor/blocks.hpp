/// One small system for each mode of space, in the fields at every time, solved on one rank.
///
/// Without time, each mode has its own inverse. With time, modes whose systems are alike share one
/// factorisation, which is applied to them all by matrix products. Neighbouring slabs meet in one
/// node, so the factorisation goes slab by slab, at a cost linear in their number.
#pragma once

#include <span>
#include <vector>

#include "throng/approx/basis.hpp"
#include "throng/linalg/complex.hpp"

namespace throng::tensor {

/// A scaled block counts as singular where a pivot is smaller.
inline constexpr double least_pivot = 1e-12;

/// The part profile(t) symbol(mode) D of every system, where D is a matrix in time.
struct BlockTerm {
  int row = 0;
  int column = 0;
  const AxisMatrix* derivative = nullptr;  ///< Null for the identity.
  std::vector<double> profile;
  std::vector<Complex> symbol;
  bool spatial = false;  ///< Whether it differentiates in space.

  /// Calls visit(time of the row, time of the column, entry), without the symbol.
  template <class Visit>
  void for_each_entry(const Visit& visit) const {
    if (derivative == nullptr) {
      for (Index t = 0; t < std::ssize(profile); ++t) visit(t, t, profile[t]);
      return;
    }
    for (const auto& [first, from, entries] : derivative->pieces) {
      for (Index l = 0; l < entries.columns(); ++l) {
        for (Index j = 0; j < entries.rows(); ++j)
          visit(first + j, from + l, profile[first + j] * entries(j, l));
      }
    }
  }
};

class Blocks {
 public:
  /// A field has `modes` numbers of `parts` parts at each time. `time` has no slabs if there is
  /// none.
  Blocks(int fields, Index modes, int parts, const Slabs& time);

  /// Symbols that differ by less than the part `coarseness` may be taken for equal. The terms are
  /// scaled: each row was divided by its entry in `rows`, and each column multiplied by its size.
  void factor(std::span<const BlockTerm> terms, double coarseness, Matrix rows,
              std::vector<double> sizes);
  void solve(std::span<const std::span<const double>> from, std::span<const std::span<double>> to);

 private:
  /// The nodes of one slab but its first, with the unknowns of one node together.
  struct Step {
    Matrix inverse;
    Matrix lower;  ///< On the last node of the slab before.
    Matrix upper;  ///< The rows of that node, on this slab.
  };
  struct Family {
    Range members;  ///< In `order_`.
    std::vector<Step> steps;
  };

  void invert_each(std::span<const BlockTerm> terms);
  void solve_each(std::span<const std::span<const double>> from,
                  std::span<const std::span<double>> to) const;
  [[nodiscard]] std::vector<Step> eliminate(std::span<const BlockTerm> terms,
                                            std::span<const Complex> symbols) const;
  void substitute(const Family& family);

  int fields_;
  Index modes_;
  int parts_;
  std::vector<Range> slabs_;
  Matrix rows_;
  std::vector<double> sizes_;
  bool complex_ = false;  ///< Whether the two parts of a number are coupled.
  Index width_ = 0;       ///< The unknowns at one node.

  std::vector<Complex> inverses_;  ///< Without time: each entry of the inverse, for every mode.
  std::vector<Index> order_;       ///< Places in a field at one time, family by family.
  std::vector<Family> families_;
  Matrix in_, out_;  ///< A row for each of those places.
};

}  // namespace throng::tensor
