/// The part of a covariance that a smoother enters, through the kernel's series in space.
///
/// Let P and S be the plain and the smoothed parts of some functionals, applied to the series.
/// That part is S_a (P_b + S_b)^T + P_a S_b^T, entry by entry times the kernel in time.
#pragma once

#include <map>

#include "throng/space/kernel.hpp"

namespace throng {

/// What one entry of some functionals does to the series, among its terms of one order in time.
struct SeriesTerm {
  int entry;
  int time_order;
  bool smooths;
  FeatureAction action;
};

/// Whether some entry reads `field` through a smoother.
bool smooths(const Functionals& set, int field);

/// Those of the smoothed entries that read `field`, and if asked, of the others.
std::vector<SeriesTerm> series_terms(const Kernel& kernel, int field, const Functionals& set,
                                     bool with_plain);

/// The kernel in time, differentiated in each argument. Without time it is one row of ones.
Matrix time_factor(const Kernel& kernel, ConstMatrixView targets, int target_order,
                   ConstMatrixView sources, int source_order);

/// The part of one row of functionals with one order in time, applied to the series.
struct Projection {
  Matrix plain;
  Matrix smoothed;  ///< Either has no rows if there is no such part.
};

/// By row and order in time.
using Projections = std::map<std::pair<int, int>, Projection>;

/// That part of a Covariance, between any points.
class SmoothedCovariance {
 public:
  SmoothedCovariance(const Kernel& kernel, int field, const Functionals& a, const Functionals& b);

  /// Fastest if `across` is what it was the last time.
  void add(double scale, Range down, Range across, MatrixView out);

 private:
  const Kernel& kernel_;
  FeatureTable table_;
  Functionals a_;
  Functionals b_;
  std::vector<SeriesTerm> a_terms_;
  std::vector<SeriesTerm> b_terms_;
  Range across_;
  Projections right_;  ///< Of b's points `across_`.
};

/// Adds that part of expand().
void add_smoothed_expansion(const Kernel& kernel, int field, std::span<const Functionals> sources,
                            std::span<const Operator> operators, ConstMatrixView points,
                            MatrixView out);

}  // namespace throng
