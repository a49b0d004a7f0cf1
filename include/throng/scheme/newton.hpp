/// The one driver: PETSc's SNES around a Route, with a line search on the route's merit.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>

#include "throng/scheme/route.hpp"

namespace throng {

struct NewtonSettings {
  int iterations = 40;
  double tolerance = 1e-11;    ///< On the relative change that is still to come.
  std::optional<double> step;  ///< A fixed step length, in place of the line search.
  bool patient = false;        ///< Whether to go on through slow progress.
  bool wary = false;           ///< Whether to stop once a linear solve fails or a step goes astray.
};

struct NewtonStep {
  double merit = 0;
  double change = 0;  ///< Of the full step.
  double length = 1;
  int linear_iterations = 0;
};

struct NewtonResult {
  enum class Reason : std::uint8_t { converged, stalled, iterations, not_finite, unsolved };
  Reason reason = Reason::iterations;
  double change = 0;  ///< The relative change that further steps might still make.
  double merit = 0;
  double length = 0;  ///< Of the last step.
  std::string blame;  ///< For not_finite.
};

/// Collective. Improves x in place, and calls `after_step` at each new x. If a step ends in an
/// exception, such as a Stop, x stays as it was before that step.
NewtonResult newton(const Comm& comm, NewtonSystem& route, Vec x, const NewtonSettings& settings,
                    const std::function<void(const NewtonStep&)>& after_step = {});

}  // namespace throng
