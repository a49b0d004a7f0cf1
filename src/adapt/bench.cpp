#include "throng/adapt/bench.hpp"

#include <cmath>

#include "throng/scheme/blend.hpp"
#include "throng/scheme/grids.hpp"
#include "verdict.hpp"

namespace throng {
namespace {

/// A central difference over this part of the state errs by about 1e-10, in rounding and curvature.
constexpr double difference_step = 1e-5;
/// Steps below this relative size say nothing of contraction, since the Krylov solves are loose.
constexpr double telling_step = 1e-4;
constexpr int most_resolving_levels = 8;
/// A level that is this close to the last serves for light work.
constexpr double light_gap = 1e-2;
/// Of a series of grids, light work takes one with at most so many unknowns, if it has one.
constexpr Index light_unknowns = 100'000;

/// The options without what only steers a whole solve.
Options numerics_of(Options options) {
  options.solver.step.reset();
  options.solver.iterations.reset();
  options.solver.play.reset();
  options.limits = {};
  return options;
}

Discretisation::Pointer cast(const Workshop& shop, const Problem& problem, const Mould& mould) {
  Options options = mould.options;
  if (const std::optional<int> t = problem.domain.time_axis(); t && options.points.cuts) {
    for (double& cut : *options.points.cuts) cut = problem.domain[*t].like(mould.domain[*t], cut);
  }
  Discretisation::Pointer first =
      shop.registry.candidates(problem, options)[0]->first(shop.comm, problem, options);
  std::vector series{std::dynamic_pointer_cast<const GridDiscretisation>(first)};
  if (!series[0]) return first;
  while (options.fd.cells && !series.back()->fixed()) series.push_back(series.back()->finer());
  return series[std::max<Index>(std::ssize(series) - 1 - mould.halvings, 0)];
}

/// Collective. The first level from this one on that has room for a solution from elsewhere.
Discretisation::Pointer resolving(const Workshop& shop, Discretisation::Pointer level,
                                  const Problem& form, const Options& options,
                                  const Solution& solution) {
  for (int n = 0; n < most_resolving_levels; ++n) {
    Bench bench(shop, form, mould_of(form, options, *level));
    const Solution fitted = bench.solution(bench.start(solution));
    const Inspection sizes = inspect_values(shop.comm, level->problem(), level->modes(), fitted);
    const double gap = std::ranges::max(
        distance(shop.comm, form, level->modes(), solution, fitted,
                 {.field_sizes = sizes.field_sizes,
                  .constant_sizes = std::vector<double>(form.constants.size(), 1)}));
    const Discretisation::Refinement finer =
        level->refine(shop.comm, {fitted, sizes, true, options.solver.tolerance});
    if (std::max(gap, finer.tail) <= options.solver.tolerance) break;
    const Discretisation::Pointer next = finer.next(1);
    const std::optional<Cost> cost =
        next ? std::optional(next->cost(shop.comm.size())) : std::nullopt;
    if (!cost || !cost->fits(shop.memory) || cost->work > default_work / 8) break;
    level = next;
  }
  return level;
}

/// Collective. One that resolves an outcome's solution, free of its settings, on a route that
/// solves the equations exactly; or null. With the options that it was chosen by.
std::pair<Discretisation::Pointer, Options> exact_level(const Workshop& shop, const Problem& form,
                                                        const Outcome& outcome) {
  Options free;
  free.solver.tolerance =
      std::max(outcome.choices.solver.tolerance, std::min(outcome.error_estimate, 1.0) / 100);
  const double margin = outcome.levels.back()->problem().margin;
  if (margin > 0) free.points.margin = margin;
  const Scheme& preferred = *shop.registry.candidates(form, free)[0];
  if (preferred.least_squares()) return {};
  return {
      resolving(shop, preferred.first(shop.comm, form, free), form, free, outcome.solution.value()),
      free};
}

}  // namespace

Mould mould_of(const Problem& form, const Options& options, const Discretisation& discretisation) {
  Mould mould{numerics_of(pinned(options, discretisation)), form.domain};
  if (discretisation.problem().margin > 0)
    mould.options.points.margin = discretisation.problem().margin;
  return mould;
}

Mould mould_of(const Workshop& shop, const Problem& form, const Outcome& outcome, bool light) {
  Mould own{numerics_of(outcome.choices), form.domain};
  if (form.process) {
    for (Index unknowns = outcome.sizes.unknowns; light && unknowns > light_unknowns;
         unknowns >>= form.domain.size())
      ++own.halvings;
    return own;
  }
  const Discretisation& last = *outcome.levels.back();
  if (!last.scheme().least_squares()) {
    const bool coarser = light && outcome.rival_gap < light_gap && last.problem().margin == 0;
    return mould_of(form, outcome.asked, coarser ? *outcome.levels.front() : last);
  }
  const auto [level, options] = exact_level(shop, form, outcome);
  return level ? mould_of(form, options, *level) : own;
}

Mould mould_with_room(const Workshop& shop, const Problem& form, const Outcome& outcome,
                      const Solution& other, double accuracy) {
  const Discretisation::Pointer& last = outcome.levels.back();
  auto [level, options] = last->scheme().least_squares() || outcome.asked.fixes_numerics()
                              ? exact_level(shop, form, outcome)
                              : std::pair(last, outcome.asked);
  if (!level) return {numerics_of(outcome.choices), form.domain};
  // The degree of a stencil follows the tolerance, and must stay.
  options.local.degree = pinned(options, *level).local.degree;
  options.solver.tolerance = accuracy;
  return mould_of(form, options, *resolving(shop, level, form, options, other));
}

Bench::Bench(const Workshop& shop, const Problem& problem, const Mould& mould)
    : comm_(shop.comm), discretisation_(cast(shop, problem, mould)) {
  require_fit(discretisation_->cost(comm_.size()), shop.memory);
  route_ = discretisation_->route({comm_, shop.profile, unheard_, shop.memory}, nullptr);
  route_->set_stage({});
}

bool Bench::same_layout(const Bench& other) const {
  std::array<PetscInt, 2> rows{};
  THRONG_PETSC(MatGetLocalSize(route_->jacobian(), rows.data(), nullptr));
  THRONG_PETSC(MatGetLocalSize(other.route_->jacobian(), &rows[1], nullptr));
  return !comm_.any(rows[0] != rows[1]);
}

VecHandle Bench::start(const Solution& from) {
  if (std::exchange(started_, true)) route_->resume_with(route_->scales());
  const bool narrower = from.domain != problem().domain && !from.on_grid();
  return route_->start(narrower ? extend(from, problem()) : from);
}

Bench::Settling Bench::settle(Vec x, double tolerance, int most_steps) {
  route_->set_stage({});
  Settling seen;
  double last = HUGE_VAL;
  const NewtonResult result =
      newton(comm_, *route_, x, {most_steps, tolerance}, [&](const NewtonStep& step) {
        ++seen.steps;
        if (step.change > telling_step)
          seen.contraction = std::max(seen.contraction, step.length < 1 ? 1 : step.change / last);
        last = step.change;
      });
  // Rounding may stall the iteration a little above a tight tolerance.
  seen.solved = result.reason == NewtonResult::Reason::converged ||
                (result.reason != NewtonResult::Reason::not_finite &&
                 result.change < std::max(tolerance, exact() ? 1e-8 : telling_step));
  return seen;
}

VecHandle Bench::residual(Vec x) const {
  comm_.poll();
  VecHandle f = clone(x);
  route_->function(x, f);
  return f;
}

VecHandle Bench::step(Vec x, double forcing) {
  route_->set_stage({.forcing = forcing});
  VecHandle f = residual(x);
  if (!std::isfinite(norm(f))) return f;
  route_->linearize(x);
  return solve(f);
}

VecHandle Bench::solve(Vec f) {
  if (solver_ == nullptr) {
    THRONG_PETSC(KSPCreate(comm_.get(), solver_.out()));
    THRONG_PETSC(KSPSetOperators(solver_, route_->jacobian(), route_->jacobian()));
    route_->configure(solver_);
  }
  VecHandle y = clone(f);
  if (const double size = norm(f); size == 0 || !std::isfinite(size)) return y;
  THRONG_PETSC(quietly([&] { return KSPSolve(solver_, f, y); }));
  return y;
}

VecHandle Bench::derivative(Vec x, Vec v) const {
  return derivative_along([this](Vec at) { return residual(at); }, x, v);
}

VecHandle moved(Vec x, double factor, Vec v) {
  VecHandle sum = clone(x);
  THRONG_PETSC(VecAXPY(sum, factor, v));
  return sum;
}

double norm(Vec v) {
  double length = 0;
  THRONG_PETSC(VecNorm(v, NORM_2, &length));
  return length;
}

VecHandle derivative_along(const std::function<VecHandle(Vec)>& map, Vec x, Vec v) {
  const double size = norm(x);
  const double length = norm(v);
  const double epsilon = length > 0 ? difference_step * (size > 0 ? size : 1) / length : 1;
  VecHandle ahead = map(moved(x, epsilon, v));
  THRONG_PETSC(VecAXPY(ahead, -1, map(moved(x, -epsilon, v))));
  THRONG_PETSC(VecScale(ahead, 0.5 / epsilon));
  return ahead;
}

}  // namespace throng
