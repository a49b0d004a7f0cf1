/// The reduced step of the FF method: a tall-skinny least-squares problem in the coefficients,
///
///     min |diag(damping) alpha|^2 + |J A alpha - r|^2,
///
/// where A holds the operators applied to the features, and each constant is one more column.
/// Panels of J A stream through TSQR; a rank assembles only its own columns of its grid row's
/// panel.
#pragma once

#include "linear_rows.hpp"
#include "throng/linalg/tsqr.hpp"
#include "throng/scheme/route.hpp"
#include "throng/space/features.hpp"

namespace throng {

/// A field's features, and what each operator of each patch does to them.
struct FieldFeatures {
  FieldFeatures(Features family, int field, std::span<const Patch> patches);

  /// Adds this rank's part of A^T z to `sums`. A patch's part of z may have no columns.
  void project(std::span<const Patch> patches, std::span<const ConstMatrixView> z,
               std::span<double> sums) const;

  Features features;
  /// By patch: the operators that read the field, by their columns of z, and their actions.
  std::vector<std::vector<int>> columns;
  std::vector<std::vector<FeatureAction>> actions;
};

/// Collective. Ready to solve for the coefficients of the fields that the rows read, and then the
/// constants.
std::unique_ptr<Tsqr> factor_feature_rows(const Context& context, std::span<const Patch> patches,
                                          std::span<const FieldFeatures> fields,
                                          const LinearRows& rows, std::span<const double> damping);

}  // namespace throng
