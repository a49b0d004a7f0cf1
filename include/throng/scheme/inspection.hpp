/// Evidence about a solution from points that played no part in finding it.
#pragma once

#include <map>
#include <string>

#include "throng/model/detail.hpp"
#include "throng/scheme/evaluation.hpp"

namespace throng {

struct Inspection {
  /// Residuals are relative to the size of their equation or condition, and the worst one counts.
  double residual = 0;    ///< Root mean square.
  double bias = 0;        ///< The mean, which no smoothing by the equation can make harmless.
  double imbalance = 0;   ///< The bias without the misses of constraints that a rule may cause.
  double negativity = 0;  ///< The lowest density, if below zero, over its highest.
  std::map<std::string, double> largest;  ///< By name.
  /// The largest error that the residual at any one point implies.
  double local_error = 0;
  /// The same where the data have detail that lies between the points of the level.
  struct Unseen {
    double error = 0;
    std::string place;  ///< The row and the point.
    AxisSet axes = 0;   ///< Those along which it is too narrow.
    Spot spot;
  } unseen;
  /// The local error of the conditions at an end of time whose layer is left out.
  double layer_error = 0;
  /// How many times larger than its residual an error can be, at least; 0 if unknown.
  double condition = 0;

  /// What errors are measured against: a field's largest magnitude; or for a constant, or a field
  /// that is nearly zero, the size at which it would match the other terms of its equation.
  std::vector<double> field_sizes;
  std::vector<double> constant_sizes;
  std::vector<double> equation_sizes;  ///< By field: the size of its equation.
};

/// Collective. The points suit a solution with these modes. `weakest` is a change of the solution
/// to which the equations may hardly respond, and from which the condition is found.
Inspection inspect(const Comm& comm, const Problem& problem, std::span<const int> modes,
                   const Solution& solution, double tolerance, const Solution* weakest = nullptr);

/// Collective. A rough look at plain values alone: the fields' sizes, and the negativity.
Inspection inspect_values(const Comm& comm, const Problem& problem, std::span<const int> modes,
                          const Solution& solution);

/// Collective. For each field and then each constant, the largest difference on the problem's
/// judged domain, or on another `part` of it, between `a` and `b`, over the sizes of `b`. Hidden
/// ones are left at zero.
std::vector<double> distance(const Comm& comm, const Problem& problem, std::span<const int> modes,
                             const Solution& a, const Solution& b, const Inspection& of_b,
                             const std::optional<Domain>& part = {});

}  // namespace throng
