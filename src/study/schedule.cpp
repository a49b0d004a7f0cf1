#include "schedule.hpp"

#include <cmath>
#include <numeric>

#include "streams.hpp"
#include "throng/shape/shape.hpp"

namespace throng {
namespace {

constexpr int least_steps = 400;
constexpr int most_steps = 200'000;
/// In a step, a typical player crosses at most this part of an axis by drift, or by noise; and has
/// at most this chance to switch.
constexpr double drift_stride = 0.004;
constexpr double noise_stride = 0.03;
constexpr double switch_chance = 0.02;
constexpr Index scouts = 512;
/// A stationary game is followed until this part of the players' discounted weight is left.
constexpr double forgotten = 1e-4;
/// The value meets the cost of stopping to this multiple of its error, where players stop.
constexpr double stopping_doubt = 3;
/// Bounds on the error that counts: too little, and nobody would stop; too much, and all would.
constexpr double least_value_error = 1e-9;
constexpr double least_density_error = 1e-6;
constexpr double most_stopping_error = 1e-3;

/// The rate at which the first crowd leaves a stationary game, as it must at that at which others
/// enter.
double turnover(const Problem& form, const Solution& solution) {
  std::array<Expr, 2> rows;
  for (const Population& crowd : form.populations) {
    rows[0] += crowd.source;
    rows[1] += form.plain_field(crowd.density);
  }
  const Sample rule = form.window->quadrature(solution.comm().part(), {},
                                              std::vector<int>(form.domain.size(), 32), scouts * 8);
  const Matrix values = Readout(form, solution, true).evaluate(rows, rule.points);
  std::array<double, 2> sums{};
  for (Index i = 0; i < values.rows(); ++i)
    sums = {sums[0] + rule.weights[i] * values(i, 0), sums[1] + rule.weights[i] * values(i, 1)};
  solution.comm().sum(sums);
  return std::max(sums[0] / sums[1], 0.0);
}

/// The width of the smallest door of a shape; infinite if there is none.
double narrowest_exit(const Problem& form) {
  double least = HUGE_VAL;
  for (const Face& exit : form.domain.shape ? form.populations[0].exits : std::vector<Face>())
    least = std::min(
        least, std::pow(form.geometry->measure(exit), 1.0 / (form.domain.shape->dimension() - 1)));
  return least;
}

}  // namespace

Schedule plan_steps(const Problem& form, const Solution& solution, Chart& chart, double error,
                    const SimulationPlan& plan, int times) {
  const Comm& comm = solution.comm();
  const std::optional<int> time = form.domain.time_axis();
  Schedule schedule{time ? form.domain[*time].low : 0};
  const Party party = chart.draw(streams_of(0, comm.share(scouts), Draw::start));
  Matrix seen;
  chart.read(schedule.start, party, seen);
  seen = comm.gather(seen);
  const auto typical = [&](Index column) {
    const std::span<const double> values = seen.column(column);
    return std::sqrt(std::inner_product(values.begin(), values.end(), values.begin(), 0.0) /
                     scouts);
  };
  double horizon = time ? form.domain[*time].length() : plan.horizon.value_or(1);
  if (!time && !plan.horizon && !form.populations[0].game.value().ergodic) {
    // The last players leave more slowly than the mean of them does.
    constexpr double stragglers = 3;
    const Population& crowd = form.populations[0];
    const bool leave = !crowd.exits.empty() || crowd.game.value().player.stopping_cost;
    const double decay =
        typical(Chart::discount) + (leave ? turnover(form, solution) / stragglers : 0);
    horizon = decay > 0 ? -std::log(forgotten) / decay : 1;
  }
  double pace = typical(Chart::discount) / switch_chance;
  for (Index d = 0; d < std::ssize(chart.space()); ++d) {
    const double length =
        std::min(form.domain[chart.space()[d]].length(), 2 * narrowest_exit(form));
    pace = std::max({pace, typical(chart.drift(d)) / (drift_stride * length),
                     2 * typical(chart.viscosity(d)) / std::pow(noise_stride * length, 2)});
  }
  for (Index c = chart.rate(0); c < seen.columns(); ++c)
    pace = std::max(pace, typical(c) / switch_chance);
  const double wanted =
      plan.steps ? *plan.steps : std::clamp<double>(pace * horizon, least_steps, most_steps);
  schedule.between_records = static_cast<int>(std::ceil(wanted / (times - 1)));
  schedule.steps = schedule.between_records * (times - 1);
  schedule.step = horizon / schedule.steps;
  schedule.stopping_margin = stopping_doubt *
                             std::clamp(error, least_value_error, most_stopping_error) *
                             std::max(typical(Chart::last_cost), typical(Chart::margin));
  schedule.vacuum =
      std::clamp(error, least_density_error, most_stopping_error) * typical(Chart::density);
  return schedule;
}

}  // namespace throng
