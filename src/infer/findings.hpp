/// What the user is told of a fit: its deviations, its misfits, and when not to trust it.
#pragma once

#include "posterior.hpp"

namespace throng {

/// Collective. Adds to the fit at a trial its matches and, if there is a posterior, its deviations;
/// and to the outcome, the notes and flags that they call for.
void report_findings(const Comm& comm, const Forward& forward, const Unknowns& unknowns,
                     std::span<const Observations> observations, const Trial& trial,
                     const Posterior* posterior, Fit& fit, Outcome& outcome);

}  // namespace throng
