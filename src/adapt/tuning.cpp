#include <fmt/format.h>

#include "level.hpp"

namespace throng {

Level tune_lengthscales(Supervisor& run, const Options& options, Level level,
                        const LevelSettings& settings) {
  constexpr double step = 1.4;      // The error changes by a digit or so.
  constexpr double gain = 0.6;      // Less than this may be luck with the fresh points.
  constexpr double cheap = 5e9;     // A fraction of a second for each step.
  constexpr double last_hope = 20;  // A level that cannot grow may spend so much more.
  const bool last = level.discretisation->fixed();
  const Problem problem = level.discretisation->problem();
  LevelSettings brief = settings;
  brief.warm_only = true;
  for (int f = 0; f < std::ssize(problem.fields); ++f) {
    bool gained = false;
    for (const double factor : {step, 1 / step}) {
      for (int turn = 0; turn < (last ? 4 : 2) && (turn > 0 || !gained); ++turn) {
        const bool wanted = level.inspection.residual > options.solver.tolerance / 10;
        if (!wanted || level.cost.work > (last ? last_hope : 1) * cheap || run.out_of_time()) {
          return level;
        }
        const Discretisation::Pointer trial = level.discretisation->rescaled(f, factor);
        if (!trial) break;
        run.announce(fmt::format("trying {} lengthscales for {}", factor > 1 ? "longer" : "shorter",
                                 problem.fields[f].name));
        std::optional<Level> tried;
        try {
          run.in_time(Supervisor::Work::steps,
                      [&] { tried = solve_level(run, options, trial, level.waypoint(), brief); });
        } catch (const Divergence&) {
          break;
        }
        if (!tried || tried->inspection.residual > gain * level.inspection.residual) break;
        level = std::move(*tried);
        gained = true;
      }
    }
  }
  return level;
}

}  // namespace throng
