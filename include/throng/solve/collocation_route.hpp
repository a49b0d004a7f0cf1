/// The `reduced` and `full` routes of both methods. They minimise
///
///     z^T Theta^-1 z + |lambda|^2 + gamma |G(z, lambda)|^2 + beta |C z - c|^2
///
/// by Gauss-Newton, where z holds linear operators of the fields at the sample points, lambda the
/// constants, G the pointwise residuals and C the integral constraints. GP and FF differ only in
/// the prior Theta. Unless the plan asks for the objective as printed, every unknown and row is
/// first divided by its scale.
#pragma once

#include <memory>

#include "throng/solve/plan.hpp"
#include "throng/solve/route.hpp"

namespace throng {

/// The typical size of each unknown and of each kind of row.
struct Scales {
  std::vector<double> fields;
  std::vector<double> constants;
  std::vector<double> rows;
};

/// Collective. `extra_points` are this rank's further interior points. Empty `scales` are measured
/// at the start. The problem, the plan and the scales outlive the route.
std::unique_ptr<Route> make_collocation_route(const Context& context, const Problem& problem,
                                              const Plan& plan, const Matrix& extra_points,
                                              Scales& scales);

}  // namespace throng
