/// The rows of one Gauss-Newton step, already weighted: the step minimises
///
///     (the prior's norm of z and lambda) + |J (z, lambda) - r|^2,    r = J (z_0, lambda_0) - G.
///
/// J is block diagonal by point, apart from a few sums over all points and the columns of lambda.
#pragma once

#include <span>
#include <vector>

#include "patches.hpp"

namespace throng {

/// A number for each row: this rank's for the pointwise rows of each patch, and all the sums'.
struct RowValues {
  std::vector<Matrix> pointwise;
  std::vector<double> summed;
};

struct LinearRows {
  /// The rows at each of this rank's points of a patch.
  struct Block {
    const Patch* patch = nullptr;
    int rows = 0;
    std::vector<System::Entry> entries;
    Matrix jacobian;  ///< A column for each entry.
    Matrix target;    ///< A column for each row.

    [[nodiscard]] Functionals functionals() const {
      return {patch->sample.points, patch->operators(), rows, entries, jacobian};
    }
  };

  /// A row that sums over points.
  struct Sum {
    std::vector<Matrix> weights;  ///< For each patch, like its part of z; or without columns.
    std::vector<double> by_constant;
    double target = 0;
  };

  std::vector<Block> blocks;  ///< One for each patch.
  std::vector<Sum> sums;
  Range fields;  ///< The unknowns that the rows read. The step leaves the others as they are.
  Index constants = 0;

  /// The number of rows on all ranks.
  [[nodiscard]] Index count() const;

  [[nodiscard]] RowValues targets() const;

  /// Collective. J (z, lambda).
  [[nodiscard]] RowValues multiply(const Comm& comm, std::span<const double> z,
                                   std::span<const double> lambda) const;

  /// Collective. J (z, lambda) - r, which is G where the rows were linearised.
  [[nodiscard]] RowValues residuals(const Comm& comm, std::span<const double> z,
                                    std::span<const double> lambda) const;

  /// Collective. (z, lambda) += J^T y.
  void add_transpose(const Comm& comm, const RowValues& y, std::span<double> z,
                     std::span<double> lambda) const;
};

/// The rows that draw `field` to `values` at the points inside the domain.
LinearRows fitting_rows(std::span<const Patch> patches, int field, std::span<const double> values,
                        double weight);

/// An operator's share of the deviation that FF's nugget allows. An exact integral should have
/// none, but the full route must invert the prior.
inline double slack_share(const Operator& op) { return op.filter.integral ? 1e-3 : 1; }

/// Collective. W J and W r, where W^T W = (I + J M J^T)^-1 and M holds each field's `slack`. Free
/// errors of variance M in z drop out of a step that uses these rows.
LinearRows whiten(const Comm& comm, const LinearRows& rows, std::span<const double> slack);

}  // namespace throng
