/// An approximate inverse for the fields that run one way through time, a slab at a time.
///
/// In a slab the rows are (D M + L) y = r, with D the derivative in time, M its coefficient, and L
/// the rest, averaged over the slab and by stencils of low order. With K = g M + L, and g the
/// geometric mean of D's eigenvalues,
///
///     (D M + L)^-1  is near  K^-1 + K^-1 M g (g D^-1 - 1) K^-1,
///
/// which is exact for L = 0 and for large L. So one sparse factor serves all the times of a slab.
/// Without time there is one block, and K is the Jacobian.
#pragma once

#include "equations.hpp"
#include "factors.hpp"

namespace throng::local {

/// Every function is collective.
class TimeSweep {
 public:
  /// `system` outlives it.
  TimeSweep(const Equations& system, bool backward);

  [[nodiscard]] bool empty() const { return slots_.empty(); }

  /// Follows the last linearisation.
  void update();

  /// Sets its own fields of y, from its own rows of r.
  void apply(std::span<const double> r, std::span<double> y) const;

 private:
  struct Block {
    Range times;
    Index before = -1;          ///< The time that it starts from, if it is a slab.
    std::vector<double> leads;  ///< What the value there adds to each derivative.
    double rate = 0;            ///< g.
    Matrix blend;               ///< g (g D^-1 - 1).
    std::vector<double> masses;
    Factors factors;
  };

  [[nodiscard]] Block slab_block(int slab) const;
  [[nodiscard]] SparseRows assemble(Block& block) const;
  void add_row(const Group& group, int row, Index node, Block& block, std::vector<Index>& columns,
               std::vector<double>& values) const;

  const Equations& system_;
  bool backward_;
  std::vector<int> slots_;
  std::vector<int> members_;  ///< By slot: its place among those, or -1.
  std::vector<Block> blocks_;
};

}  // namespace throng::local
