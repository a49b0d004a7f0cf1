/// The part of Steps that finds a start for Newton's method.
#include <fmt/format.h>

#include <cmath>
#include <numeric>

#include "steps.hpp"

namespace throng::upwind {
namespace {

/// An iteration that would still move something by this part has not settled.
constexpr double settled_step = 1e-3;
/// A stage on the way need only bring the next within the reach of Newton's method.
constexpr NewtonSettings viscous_stage{12, 1e-2};
/// The viscosities at which to look for an easy problem, over the players' speed times the length.
constexpr std::array easier_problems{0.004, 0.03, 0.25, 2.0, 16.0};
/// Below this part of the viscosity that upwinding adds, the next stage is the problem itself.
constexpr double last_stage = 0.25;
constexpr double shortest_lowering = 0.93;
constexpr double mass_rounding = 1e-13;

bool has_settled(const NewtonResult& result, double change = settled_step) {
  return result.reason == NewtonResult::Reason::converged ||
         (result.reason != NewtonResult::Reason::not_finite && result.change < change);
}

}  // namespace

GridRoute::Settled Steps::conclude(VecHandle x, const NewtonResult& result) {
  if (result.reason == NewtonResult::Reason::not_finite) {
    equations_.stranded = false;
    visited_ = false;
    const std::string cause = blame(x);
    return {.failure = cause.empty() ? result.blame : cause, .ill_posed = equations_.stranded};
  }
  if (!has_settled(result)) {
    return {std::move(x), result.change,
            "no iteration met the equations on any level: check the source and the constraints, or "
            "give a [guess] or more viscosity"};
  }
  if (!whole_) return {std::move(x), result.change};
  // Newton's steps keep the density positive, and its mass, only as well as they have converged.
  visit(x);
  double lost = 0;
  for (const double excess : residual_.masses()) lost += excess;
  for (const double excess : residual_.surplus()) lost += context_.comm.root() ? excess : 0;
  const double held = std::accumulate(now_.mass(0).begin(), now_.mass(0).end(), 0.0);
  const bool negative = std::ranges::any_of(now_.masses(), [](double mass) { return mass < 0; });
  if (std::abs(context_.comm.sum(lost)) > mass_rounding * context_.comm.sum(held) ||
      context_.comm.any(negative)) {
    equations_.follow(now_, residual_);
    std::ranges::copy(entries(now_), Writing(x).begin());
  }
  return {std::move(x), result.change};
}

GridRoute::Settled Steps::search_prices(const Solution& from, const NewtonSettings& settings,
                                        const Iterate& iterate) {
  VecHandle x = start(from);
  const State origin = base_;
  const Roles& roles = equations_.roles;
  const auto go_to = [&](std::span<const double> values) {
    std::ranges::copy(values, goal_.shared().begin());
    std::ranges::copy(entries(goal_), Writing(x).begin());
    base_ = origin;
    visited_ = linearised_ = equations_.stranded = false;
    visit(x);
  };
  NewtonResult result;
  const PriceSearch search{[&](std::span<const double> values) -> PriceSearch::Excess {
                             go_to(values);
                             const std::span<const double> excess = residual_.numbers(0);
                             if (!std::isfinite(std::accumulate(excess.begin(), excess.end(), 0.0)))
                               return {{}, equations_.stranded};
                             return {{excess.begin(), excess.end()}};
                           },
                           [&](std::span<const double> values) {
                             go_to(values);
                             result = iterate(x, settings, "from a search along the prices");
                             return has_settled(result);
                           }};
  const std::vector<double> guess(origin.numbers(0).begin(), origin.numbers(0).end());
  const std::optional<PriceSearch::Failure> failure = search.run(guess, roles.prices);
  if (!failure) return conclude(std::move(x), result);
  if (failure->beyond_limit) {
    go_to(*failure->beyond_limit);
    return {.failure = "no price within reach clears the market, and " + failure_,
            .ill_posed = true};
  }
  std::string ranges;
  for (int p = 0; p < roles.prices; ++p) {
    ranges +=
        fmt::format("{}{} from {:.4g} to {:.4g}", p > 0 ? ", nor " : "",
                    equations_.scene.price(p).name, failure->ranges[p][0], failure->ranges[p][1]);
  }
  const std::string message = fmt::format(
      "no {} cleared the market: check the constraints, or give a [guess] beyond that range",
      ranges);
  if (search.excess(guess).values.empty())
    return {.failure = message + "; at the guess, " + blame(x), .searched = true};
  return {std::move(x), 1, message};
}

double Steps::typical_speed(const Solution& from) {
  const VecHandle x = start(from);
  const Mesh& mesh = equations_.mesh;
  if (!whole_) visit(x);
  equations_.enter(now_, 0);
  std::array<double, 2> sums{};
  for (int d = 0; d < mesh.dimension(); ++d) {
    for (Index i = 0; i < mesh.size(); ++i) {
      const double speed = std::abs(equations_.policy.drift(0, i, d));
      if (speed > 0 && std::isfinite(speed)) sums = {sums[0] + std::log(speed), sums[1] + 1};
    }
  }
  context_.comm.sum(sums);
  const double speed = sums[1] > 0 ? std::exp(sums[0] / sums[1]) : 0;
  return speed > 1e-9 ? speed : 1;
}

std::optional<GridRoute::Settled> Steps::lower_viscosity(const Solution& from,
                                                         const NewtonSettings& settings,
                                                         const Iterate& iterate) {
  const double speed = typical_speed(from);
  const GradedAxis& lead = plan_.axes[plan_.lead];
  const double least = last_stage * speed / lead.cells;
  VecHandle x;
  const auto reach = [&](double added) {
    const std::string label = fmt::format("viscosity {:.3g} more", added * (lead.high - lead.low));
    return has_settled(iterate(x, viscous_stage, label), 2 * viscous_stage.tolerance);
  };
  double added = 0;
  for (const double factor : easier_problems) {
    if (factor * speed < 4 * least) continue;
    set_stage({{factor * speed}});
    x = start(from);
    added = reach(factor * speed) ? factor * speed : 0;
    if (added > 0) break;
  }
  for (double factor = 0.5; added > 0 && factor < shortest_lowering;) {
    const double next = factor * added < least ? 0 : factor * added;
    const VecHandle before = clone(x);
    set_stage({{next}});
    if (next == 0) {
      const NewtonResult result = iterate(x, settings, "the viscosity as it is");
      return conclude(std::move(x), result);
    }
    if (reach(next)) {
      added = next;
    } else {
      THRONG_PETSC(VecCopy(before, x));
      factor = std::sqrt(factor);
    }
  }
  set_stage({});
  return std::nullopt;
}

GridRoute::Settled Steps::settle(const Solution& from, const NewtonSettings& settings, bool persist,
                                 const Iterate& iterate) {
  VecHandle x = start(from);
  const NewtonResult result = iterate(x, settings, "");
  if (has_settled(result) || !persist) return conclude(std::move(x), result);
  if (!whole_ && equations_.scene.steps() == 0 && equations_.roles.prices > 0)
    return search_prices(from, settings, iterate);
  std::optional<Settled> reached = lower_viscosity(from, settings, iterate);
  if (reached && reached->x != nullptr) return std::move(*reached);
  if (!whole_) (void)start(from);
  return conclude(std::move(x), result);
}

}  // namespace throng::upwind
