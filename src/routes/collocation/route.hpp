/// The `reduced` and `full` routes of both methods. They minimise
///
///     z^T Theta^-1 z + |lambda|^2 + gamma |G(z, lambda)|^2 + beta |C z - c|^2
///
/// by Gauss-Newton, where z holds linear operators of the fields at the sample points, lambda the
/// constants, G the pointwise residuals and C the integral constraints. GP and FF differ only in
/// the prior Theta. Unless the plan asks for the paper's own objective, every unknown and row is
/// first divided by its scale.
#pragma once

#include "plan.hpp"

namespace throng {

std::shared_ptr<const Scheme> make_collocation_scheme(Scheme::Name name);

/// Collective. The plan's adaptive points go where the residual of `guide` is large, if there is
/// one. The problem and the plan outlive the route.
std::unique_ptr<Route> make_collocation_route(const Context& context, const Problem& problem,
                                              const Plan& plan, const Solution* guide);

}  // namespace throng
