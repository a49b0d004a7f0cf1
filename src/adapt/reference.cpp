#include "verdict.hpp"

#include <cmath>

namespace throng {
namespace {

Check check_in_form(Supervisor& run, const Problem& problem, double tolerance,
                    const Ladder& ladder) {
  // The reference should be wrong by a small part of what it measures. While its steps take a small
  // part of a second, it goes on even when the verdict is clear.
  constexpr double sharper = 4;
  constexpr double sharp = 3;
  constexpr double very_sharp = 20;
  constexpr double cheap_work = 2e9;
  constexpr double least_error = 1e-11;  // Below this, its estimate is mostly rounding.
  const Level& level = ladder.best();
  Options free;
  free.solver.tolerance = tolerance / sharper;
  Ladder reference(run, problem, free,
                   {std::max(default_work / 2, 4 * level.cost.work), run.time_limit()});
  reference.checkpoint_as(ladder.last_checkpoint());

  std::vector<double> gaps;
  const auto compare = [&](const Level& other) {
    std::vector<int> modes = level.discretisation->modes();
    std::ranges::transform(modes, other.discretisation->modes(), modes.begin(), std::ranges::max);
    gaps = distance(run.comm(), problem.timed_as(other.discretisation->problem()), modes,
                    level.solution, other.solution, other.inspection);
    return std::ranges::max(gaps);
  };
  const auto enough = [&](const Level& other) {
    if (!std::isfinite(other.error()) || !other.solved) return false;
    const double gap = compare(other);
    const bool decided = gap + other.error() <= tolerance;
    const bool clear = other.error() < std::max(gap / sharp, least_error);
    if (clear && (decided || gap - other.error() > tolerance)) return true;
    free.solver.tolerance =
        std::min(free.solver.tolerance, std::max(gap / sharper, least_error / 10));
    return other.error() < gap / very_sharp || (decided && other.cost.work > cheap_work);
  };
  const bool alike = std::ranges::equal(problem.fields, level.solution.fields, {},
                                        &Unknown::logarithmic, &Solution::NamedField::logarithmic);
  const bool warm = alike && level.solved && level.margin() == 0;
  try {
    reference.climb(warm ? std::optional(level.solution) : std::nullopt, enough);
  } catch (const Divergence&) {
    return {std::vector<double>(ladder.best().errors.size(), HUGE_VAL), "", false};
  }
  const double gap = compare(reference.best());
  std::ranges::transform(gaps, reference.errors(), gaps.begin(), std::plus());
  const Level& best = reference.best();
  const Problem timed = problem.timed_as(best.discretisation->problem());
  double in_layers = 0;
  for (const Domain& layer : timed.layer_domains()) {
    in_layers =
        std::max(in_layers,
                 std::ranges::max(distance(run.comm(), timed, best.discretisation->modes(),
                                           level.solution, best.solution, best.inspection, layer)));
  }
  return {gaps,         obstacle_of(reference),       std::ranges::max(reference.errors()) < gap,
          timed.layers, in_layers + best.layer_error, best.solution,
          gap};
}

}  // namespace

std::vector<const Problem*> forms_of(const Registry& registry, const Problem& problem,
                                     const Options& options) {
  if (problem.process) return {&problem};
  if (options.method != "auto" && registry.candidates(problem, options)[0]->takes_processes())
    return {problem.grid_form(nullptr)};
  const Problem* other = problem.other_form.get();
  if (other == nullptr) return {&problem};
  if (options.solver.logarithm) {
    return {*options.solver.logarithm == problem.logarithmic() ? &problem : other};
  }
  const Scheme::Forms order = registry.candidates(problem, options)[0]->forms(problem, options);
  if (order == Scheme::Forms::stated_only) return {&problem};
  if (order == Scheme::Forms::stated_first || problem.logarithmic()) return {&problem, other};
  return {other, &problem};
}

Check check_against_reference(Supervisor& run, std::span<const Problem* const> forms,
                              double tolerance, const Ladder& ladder) {
  run.announce("estimating the error against an independent solve");
  run.begin_checking();
  std::optional<Check> best;
  for (const Problem* form : forms) {
    Check check{std::vector<double>(ladder.best().errors.size(), HUGE_VAL), "", false};
    if (!run.out_of_time()) {
      run.in_time(Supervisor::Work::estimate,
                  [&] { check = check_in_form(run, *form, tolerance, ladder); });
    }
    if (!best || std::ranges::max(check.errors) < std::ranges::max(best->errors)) best = check;
    if (best->conclusive || std::ranges::max(best->errors) <= tolerance) break;
  }
  return *best;
}

}  // namespace throng
