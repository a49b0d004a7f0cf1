/// One sweep backward through time, as for the value, and then one forward, as for the density.
/// The constraints and their unknowns are eliminated around the two by a Schur complement.
#pragma once

#include "sweep.hpp"

namespace throng::local {

/// Every function is collective.
class Preconditioner {
 public:
  /// `system` outlives it.
  explicit Preconditioner(Equations& system)
      : system_(system), backward_(system, true), forward_(system, false), work_(system.size()) {}

  /// Follows the last linearisation. The first call chooses the system's laws.
  void update();

  void apply(std::span<const double> r, std::span<double> y) const;

 private:
  /// Leaves the tail of y as zero, and returns what y adds to the tail's rows.
  std::vector<double> sweep(std::span<const double> r, std::span<double> y) const;
  void choose_laws(ConstMatrixView of_constants);

  Equations& system_;
  TimeSweep backward_, forward_;
  Matrix responses_;  ///< Of the fields, to each constant and dummy.
  Matrix schur_inverse_;
  mutable std::vector<double> work_;
};

}  // namespace throng::local
