/// The paper's Gauss-Newton step, which solves for all of z at once:
///
///     (Theta^-1 + J^T J) (z, lambda) = J^T r.
///
/// The unknowns run over fields, patches, points and operators, and then the constants. Each field
/// begins on a tile's edge, so that its block of the prior can be factored alone.
#pragma once

#include "prior.hpp"
#include "throng/linalg/symmetric_matrix.hpp"

namespace throng {

/// Every function but the accessors is collective.
class FullSystem {
 public:
  /// The inputs outlive the system.
  explicit FullSystem(const PriorInputs& inputs);

  /// The prior's owner fills the block of each field, once.
  [[nodiscard]] SymmetricMatrix& inverse_prior() { return inverse_prior_; }
  [[nodiscard]] Range block(int field) const { return blocks_[field]; }

  void minimize(const LinearRows& rows, std::span<double> z, std::span<double> constants);

  [[nodiscard]] std::vector<double> apply_inverse_prior(std::span<const double> z) const;

 private:
  /// Operator c at point i of a patch is unknown number first + i stride.
  struct Column {
    Index first;
    Index stride;
  };

  Index lay_out();
  [[nodiscard]] Index unknown(std::size_t patch, Index point, Index column) const;
  [[nodiscard]] std::vector<double> gather(std::span<const ConstMatrixView> parts,
                                           std::span<const double> constants) const;
  void keep_own(std::span<const double> all, std::span<double> z) const;
  void assemble(const LinearRows& rows);
  void add_block(std::size_t patch, const LinearRows::Block& block);

  const PriorInputs& in_;
  std::vector<Range> blocks_;
  std::vector<std::vector<Column>> columns_;
  Index first_constant_;
  SymmetricMatrix inverse_prior_;
  SymmetricMatrix hessian_;
};

}  // namespace throng
