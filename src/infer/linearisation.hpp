/// The fit as a linear problem about one trial, which a Gaussian posterior solves.
#pragma once

#include "forward.hpp"
#include "gaussian.hpp"

namespace throng {

struct Linearisation {
  /// Collective. TSQR folds the rows of all ranks into a triangle. `errors` are those of the
  /// readings.
  Linearisation(const Comm& comm, const Forward& forward, const Unknowns& unknowns,
                const Trial& trial, Columns own, const Forward::Slopes& slopes,
                std::span<const double> errors);

  /// That of all columns, given the constraints, where the functions have roots of their own.
  /// Constants that are `frozen` stay as they are.
  [[nodiscard]] Gaussian prior(std::span<const Matrix> roots,
                               std::span<const Index> frozen = {}) const;
  /// For each constraint, how much it varies under such a prior, were it not imposed.
  [[nodiscard]] std::vector<double> constraint_sizes(std::span<const Matrix> roots) const;

  Columns columns;
  std::vector<double> origin;  ///< The trial.
  LinearRows data, constraints;
  /// The numerical errors of their values.
  std::vector<double> data_errors, constraint_errors;
  Matrix constant_slopes;      ///< Of the solution's own constants.
  double count = 0;            ///< Of the observations.
  double signal = 0;           ///< Their norm, over their noise.
  std::vector<double> scales;  ///< Of the constants.
  /// A constant has a flat prior. This many times its scale stands in for an infinite deviation.
  double flatness = 0;
  double constraint_slack = 0;  ///< Relative to their sizes.
};

/// Collective. Sets what is left open of the functions' priors, by the marginal likelihood, with
/// lengthscales above the `shortest`. It searches widely if `afresh`, and else from where they are.
/// Returns the factor by which the observations seem noisier than stated; 1 unless that is plain.
double learn_priors(const Comm& comm, const Linearisation& linear,
                    std::span<const std::vector<double>> shortest, bool afresh, Unknowns& unknowns);

/// Those of the functions' present priors.
std::vector<Matrix> prior_roots(const Unknowns& unknowns, const Columns& columns);

}  // namespace throng
