/// The paper's QR remark, for the `full` route of the FF method: with A = Q R,
///
///     (A A^T + mu I)^-1 = Q (R R^T + mu I)^-1 Q^T + (I - Q Q^T) / mu.
#pragma once

#include "feature_rows.hpp"
#include "full_system.hpp"
#include "throng/linalg/dense_matrix.hpp"

namespace throng {

/// The factors of one field's prior. Every function is collective.
class PriorQr {
 public:
  /// The features are multiplied by `scale`. The inputs and the field outlive the factors.
  PriorQr(const PriorInputs& inputs, const FieldFeatures& field, double scale, double mu);

  /// Writes the inverse of the prior into a diagonal block.
  void write_inverse(Range block, SymmetricMatrix& matrix) const;

  /// The coefficients that z implies: A^T (A A^T + mu I)^-1 z = R^T (R R^T + mu I)^-1 Q^T z.
  [[nodiscard]] std::vector<double> coefficients(std::span<const double> z) const;

 private:
  /// This rank's rows of Q for each patch: point by point, then operator by operator.
  [[nodiscard]] Range rows(std::size_t patch) const;
  /// The factor on the rows of the field's n-th operator that gives them all the same nugget.
  [[nodiscard]] double stretch(std::size_t patch, Index n) const;

  const PriorInputs& in_;
  const FieldFeatures& field_;
  double scale_;
  double mu_;
  DenseMatrix q_;
  Matrix r_;
  Matrix cholesky_;  ///< Of R R^T + mu I.
};

}  // namespace throng
