/// An approximate inverse of the Jacobian, as strong as the problem turns out to need.
///
/// The AveragedInverse is cheap, and is enough unless the coefficients vary much, as a drift does
/// at a small viscosity. Then the SparseInverse joins in: alone if it is exact, with the constants
/// as a border, and otherwise followed by the AveragedInverse on the residual that it leaves.
#pragma once

#include <optional>

#include "averaged.hpp"
#include "sparse_inverse.hpp"

namespace throng::tensor {

/// Every function that is not const is collective.
class Preconditioner {
 public:
  /// `system` outlives the object, which takes no more than `spare_bytes` on a rank by choice.
  Preconditioner(Equations& system, double spare_bytes);

  /// Whether a grid starts with a SparseInverse, as far as its shape tells.
  static bool starts_sparse(const Domain& domain, std::span<const Basis> bases);

  /// Follows the last linearisation. The solution has `moved` by this part since the one before.
  void update(const Magnitudes& scales, double moved);
  /// The step for the residual f.
  void apply(std::span<const double> f, std::span<double> step);

  [[nodiscard]] bool sparse() const { return sparse_.has_value(); }
  [[nodiscard]] bool factored_exactly() const { return sparse() && exact_; }
  /// The iterations after which to call change(), if there is another to change to.
  [[nodiscard]] std::optional<int> patience() const;
  /// Takes up the SparseInverse, or gives it up for good.
  void change();
  /// Takes up an exact SparseInverse again. Returns whether that changed anything.
  bool insist();

 private:
  /// Whether the SparseInverse needs no AveragedInverse after it, or has none.
  [[nodiscard]] bool alone() const { return exact_ || !averaged_; }
  void factor_sparse();
  void find_border();
  /// The constraints' response to a step, over their sizes, on every rank.
  [[nodiscard]] std::vector<double> constraints_of(std::span<const double> step);
  void apply_border(std::span<const double> f, std::span<double> step);

  Equations& system_;
  const VectorLayout& layout_;
  bool exact_;  ///< Whether the SparseInverse is, or would be.
  bool may_average_;
  bool may_factor_;
  bool given_up_ = false;
  Magnitudes scales_;
  std::optional<AveragedInverse> averaged_;
  std::optional<SparseInverse> sparse_;
  double moved_ = HUGE_VAL;  ///< Since the sparse factors were taken.
  std::vector<double> left_, more_;

  Matrix responses_;  ///< The SparseInverse of each constant's column, and of the dummies'.
  Matrix schur_inverse_;
  std::vector<double> constraint_sizes_;
  std::vector<int> laws_;
};

}  // namespace throng::tensor
