/// How far a fit is from the exact mean of its posterior, and what status that gives it.
#pragma once

#include "descent.hpp"

namespace throng {

/// Relative.
struct FitErrors {
  std::vector<double> each;  ///< Of the constants and then the functions.
  double of_steps = 0;
  double of_solves = 0;
  double of_constraints = 0;
  std::vector<double> change;  ///< Of the columns, as large as those errors.

  [[nodiscard]] double largest() const { return each.empty() ? 0 : std::ranges::max(each); }
};

FitErrors errors_of(const Descent& descent, const Forward& forward, const Unknowns& unknowns);

/// Turns the outcome of a fit's last solve into that of the fit. The fields' errors take in those
/// of the unknowns that they were solved for. `obstacle` is what ended the descent, if anything
/// did.
void judge_fit(const FitErrors& errors, const Unknowns& unknowns, double tolerance,
               const std::optional<Stop>& stop, const std::string& obstacle, Outcome& outcome);

}  // namespace throng
