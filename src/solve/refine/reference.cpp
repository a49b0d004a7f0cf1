#include "reference.hpp"

#include <cmath>

namespace throng {
namespace {

Check check_in_form(Run& run, const Problem& problem, double tolerance, const Ladder& ladder) {
  constexpr double trifle = 2e9;
  const Level& level = ladder.best().level;
  Options free;
  free.solver.tolerance = tolerance / 4;
  Ladder reference(run, problem, free,
                   {std::max(default_work / 2, 4 * level.cost.work), run.time_limit()});
  reference.checkpoint_as(ladder.last_checkpoint());

  std::vector<double> gaps;
  const auto compare = [&](const Rung& rung) {
    std::vector<int> modes = level.plan.modes();
    std::ranges::transform(modes, rung.level.plan.modes(), modes.begin(), std::ranges::max);
    gaps = distance(run.comm(), problem, modes, level.solution, rung.level.solution,
                    rung.level.inspection);
    return std::ranges::max(gaps);
  };
  const auto enough = [&](const Rung& rung) {
    if (!std::isfinite(rung.error()) || !rung.level.solved) return false;
    const double gap = compare(rung);
    const bool decided = gap + rung.error() <= tolerance;
    const bool sharp = rung.error() < std::max(gap / 3, 1e-11);
    if (sharp && (decided || gap - rung.error() > tolerance)) return true;
    // While levels cost next to nothing, go on to a sharp estimate.
    free.solver.tolerance = std::min(free.solver.tolerance, std::max(gap / 4, 1e-12));
    return rung.error() < gap / 20 || (decided && rung.level.cost.work > trifle);
  };
  const bool alike = std::ranges::equal(problem.fields, level.solution.fields, {},
                                        &Unknown::logarithmic, &Solution::NamedField::logarithmic);
  const bool warm = alike && level.solved && level.plan.margin == 0;
  try {
    reference.climb(warm ? std::optional(level.solution) : std::nullopt, enough);
  } catch (const Divergence&) {
    return {std::vector<double>(ladder.best().errors.size(), HUGE_VAL), false};
  }
  const double gap = compare(reference.best());
  std::ranges::transform(gaps, reference.errors(), gaps.begin(), std::plus());
  return {gaps, std::ranges::max(reference.errors()) < gap};
}

}  // namespace

Check check_against_reference(Run& run, std::span<const Problem* const> forms, double tolerance,
                              const Ladder& ladder) {
  run.announce("estimating the error against an independent solve");
  run.begin_checking();
  std::optional<Check> best;
  for (const Problem* form : forms) {
    Check check = check_in_form(run, *form, tolerance, ladder);
    if (!best || std::ranges::max(check.errors) < std::ranges::max(best->errors)) best = check;
    if (best->conclusive || std::ranges::max(best->errors) <= tolerance) break;
  }
  return *best;
}

}  // namespace throng
