/// How long a simulation runs, in what steps, and where its players stop.
#pragma once

#include "chart.hpp"
#include "throng/study/players.hpp"

namespace throng {

struct Schedule {
  double start = 0, step = 0;
  int steps = 0, between_records = 1;
  /// Players stop where it costs no more than this beyond going on, and the crowd is no denser than
  /// this: where both are worth nothing, as far from an option's strike, they stay.
  double stopping_margin = 0, vacuum = 0;
};

/// Collective. From a few players of the first crowd, the same on any number of ranks.
Schedule plan_steps(const Problem& form, const Solution& solution, Chart& chart, double error,
                    const SimulationPlan& plan, int times);

}  // namespace throng
