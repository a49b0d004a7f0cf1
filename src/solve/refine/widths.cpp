// Lengthscales, learnt from the residual at fresh points.
#include <fmt/core.h>

#include "ladder.hpp"

namespace throng {

/// Tries wider or narrower kernels, field by field, and keeps those that lower the fresh residual.
Level Ladder::learn_widths(Level level) {
  constexpr double step = 1.4;
  constexpr double cheap = 5e9;
  if (level.plan.fields[0].lengthscales.empty() || options_.solver.iterations) return level;
  const bool last = fixed(state_.resolution);
  // While more points gain, they are the cheaper way.
  const bool stuck =
      previous_ && level.inspection.residual > 0.75 * previous_->level.inspection.residual;
  if (!level.solved || !(last || stuck)) return level;
  for (int f = 0; f < std::ssize(problem_.fields); ++f) {
    for (const double factor : {step, 1 / step}) {
      bool gained = false;
      for (int turn = 0; turn < (last ? 4 : 2); ++turn) {
        const bool wanted = level.inspection.residual > options_.solver.tolerance / 10;
        if (!wanted || level.cost.work > (last ? 20 : 1) * cheap || run_.out_of_time()) {
          return level;
        }
        Resolution trial = level.resolution;
        trial.widths[f] *= factor;
        if (make_plan(problem_, options_, trial) == level.plan) break;
        run_.announce(fmt::format("trying {} lengthscales for {}",
                                  factor > 1 ? "longer" : "shorter", problem_.fields[f].name));
        LevelSettings brief = settings();
        brief.warm_only = true;
        const std::optional<Level> tried =
            try_level(run_, problem_, options_, trial, level.waypoint(), brief);
        if (!tried || tried->inspection.residual > 0.6 * level.inspection.residual) break;
        level = *tried;
        state_.resolution = trial;
        gained = true;
      }
      if (gained) break;
    }
  }
  return level;
}

}  // namespace throng
