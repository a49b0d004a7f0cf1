/// The `fft` route: as many features as grid points, so that the residual can vanish.
#pragma once

#include "throng/approx/basis.hpp"
#include "throng/scheme/scheme.hpp"

namespace throng {

std::shared_ptr<const Scheme> make_tensor_scheme(Scheme::Name name);

namespace tensor {

struct Structure;

/// The iterations in one cycle of GMRES, where the busiest rank has so many unknowns.
int restart_length(const Problem& problem, double own_unknowns);

/// Bytes that the largest rank needs. `bases` has an entry for each axis of the domain.
double memory(const Problem& problem, const Structure& structure, std::span<const Basis> bases,
              int ranks);

struct RouteSettings {
  double spare_bytes = HUGE_VAL;  ///< On a rank, beside its memory().
  /// Whether the fields keep what start() gave them at the ends of time, whatever the conditions
  /// say.
  bool held = false;
  const Structure* structure = nullptr;  ///< The problem's, if it has been found.
};

/// Collective. `problem` outlives the route.
std::unique_ptr<Route> make_route(const Context& context, const Problem& problem,
                                  std::vector<Basis> bases, const RouteSettings& settings = {});

}  // namespace tensor
}  // namespace throng
