/// Evidence about a solution from points that played no part in finding it.
#pragma once

#include <map>
#include <string>

#include "throng/solve/sampling.hpp"

namespace throng {

struct Inspection {
  /// Residuals are relative to the size of their equation or condition, and the worst one counts.
  double residual = 0;    ///< Root mean square.
  double bias = 0;        ///< The mean, which no smoothing by the equation can make harmless.
  double negativity = 0;  ///< A game's lowest density, if below zero, over its highest.
  std::map<std::string, double> largest;  ///< By name.
  /// What errors are measured against: a field's largest magnitude; or for a constant, or a field
  /// that is nearly zero, the size at which it would match the other terms of its equation.
  std::vector<double> field_sizes;
  std::vector<double> constant_sizes;
};

/// Collective. `problem` has the plan's domain. The points suit the plan's modes, or if `densely`,
/// are many more.
Inspection inspect(const Comm& comm, const Problem& problem, const Plan& plan,
                   const Solution& solution, double tolerance, bool densely = false);

/// Collective. Whether the known functions have detail, such as a narrow spike, that only a dense
/// inspection would see.
bool overlooks_data(const Comm& comm, const Problem& problem, const Plan& plan, double tolerance);

/// Collective. Inspection::negativity alone.
double negativity(const Comm& comm, const Problem& problem, const Plan& plan,
                  const Solution& solution);

/// Collective. For each field and then each constant, the largest difference on the problem's
/// domain between `a` and `b`, over the sizes of `b`. Hidden ones are left at zero.
std::vector<double> distance(const Comm& comm, const Problem& problem, std::span<const int> modes,
                             const Solution& a, const Solution& b, const Inspection& of_b);

/// Collective. This rank's part of `count` fresh points at which the residual is among the largest.
Matrix worst_points(const Comm& comm, const Problem& problem, const Solution& solution,
                    Index count);

}  // namespace throng
