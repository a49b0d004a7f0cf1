/// The `local` route: GP by local stencils, on any shape.
#pragma once

#include "throng/scheme/scheme.hpp"
#include "throng/shape/shape.hpp"

namespace throng {

std::shared_ptr<const Scheme> make_local_scheme(Scheme::Name name);

namespace local {

/// Collective. The problem has its spacing and, with time, its slabs; it outlives the route.
std::unique_ptr<Route> make_route(const Context& context, const Problem& problem,
                                  const std::shared_ptr<const Shape>& shape, int degree);

}  // namespace local
}  // namespace throng
