/// The upwind finite-difference scheme of Achdou and Capuzzo-Dolcetta, as a cross-check.
#pragma once

#include "throng/scheme/scheme.hpp"

namespace throng {

std::shared_ptr<const Scheme> make_upwind_scheme(Scheme::Name name);

namespace upwind {

/// The length of GMRES's cycle.
inline constexpr int krylov_vectors = 60;

/// Collective. `cells` has an entry for each axis of the domain. `problem` outlives the route.
std::unique_ptr<Route> make_route(const Context& context, const Problem& problem,
                                  std::span<const int> cells);

}  // namespace upwind
}  // namespace throng
