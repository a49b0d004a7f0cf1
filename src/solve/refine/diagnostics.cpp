#include "diagnostics.hpp"

#include <fmt/core.h>

#include <cmath>
#include <numbers>
#include <numeric>

#include "throng/expr/calculus.hpp"

namespace throng {
namespace {

/// Evaluates expressions of a solution.
class Probing {
 public:
  Probing(const Comm& comm, const Level& level)
      : comm_(comm),
        solution_(level.solution),
        modes_(level.plan.modes()),
        rule_(level.plan.points.quadrature) {}

  /// The lowest and highest value, in a domain or on one of its faces.
  [[nodiscard]] std::pair<double, double> range(const Expr& e, const Domain& domain,
                                                std::optional<Face> face = {}) const {
    const Matrix v =
        values(System({&e, 1}), lookouts(comm_, domain, modes_, limit(), pin_at(domain, face)));
    std::array extremes{-HUGE_VAL, -HUGE_VAL};
    for (const double value : v.values()) {
      extremes = {std::max(extremes[0], -value), std::max(extremes[1], value)};
    }
    comm_.max(extremes);
    return {-extremes[0], extremes[1]};
  }

  /// The mass at one time: exactly, unless the unknown is its logarithm.
  [[nodiscard]] double mass(const Expr& m, std::optional<double> time) const {
    if (!m.as_probe()) return integral(System({&m, 1}), time);
    const Domain& domain = solution_.domain;
    Operator op = Operator::value(Game::density, domain.size());
    op.filter.integral = true;
    Matrix point(comm_.root() ? 1 : 0, domain.size());
    for (int a = 0; a < domain.size() && comm_.root(); ++a) {
      point(0, a) = domain[a].spatial() ? domain[a].low : time.value_or(0);
    }
    const Matrix value = solution_.apply({&op, 1}, point);
    return comm_.sum(comm_.root() ? value(0, 0) : 0);
  }

  /// The integral over space, or over a face of it, at one time.
  [[nodiscard]] double integral(const System& system, std::optional<double> time,
                                std::optional<Face> face = {}) const {
    Domain domain = solution_.domain;
    std::vector<int> modes = modes_;
    // An exponential has finer detail than its exponent.
    for (int& count : modes) count *= solution_.fields[Game::density].logarithmic ? 3 : 1;
    double measure = domain.volume();
    std::optional<Pin> pin;
    if (time) pin = {*domain.time_axis(), *time};
    if (face) {
      measure /= domain[face->axis].length();
      domain.axes[face->axis].low = domain.axes[face->axis].high = domain.coordinate(*face);
      modes[face->axis] = 0;
    }
    const Sample rule =
        quadrature(comm_, domain, modes, std::max(limit(), std::min<Index>(rule_, 1 << 17)), pin);
    const Matrix v = values(system, rule);
    return measure * comm_.sum(std::inner_product(rule.weights.begin(), rule.weights.end(),
                                                  v.values().begin(), 0.0));
  }

 private:
  [[nodiscard]] Index limit() const { return solution_.domain.size() > 4 ? 1 << 12 : 1 << 17; }

  [[nodiscard]] Matrix values(const System& system, const Sample& sample) const {
    Matrix result(sample.points.rows(), 1);
    system.evaluate({system.tabulate(sample.points), sample.read(solution_, system.operators()),
                     solution_.constant_values()},
                    result);
    return result;
  }

  const Comm& comm_;
  const Solution& solution_;
  std::vector<int> modes_;
  Index rule_;  ///< The points with which the solve took its integrals, if it names them.
};

/// Follows the mass through time, with what the source adds and the exits take.
void audit_mass(const Probing& probe, const Problem& problem, const Expr& m, Diagnostics& result) {
  constexpr int spans = 10;
  const Game& game = *problem.game;
  const std::optional<int> axis = problem.domain.time_axis();
  if (!axis) {
    result.mass = probe.mass(m, std::nullopt);
    return;
  }
  const System source({&game.source, 1});
  std::vector<System> fluxes;
  for (const Face& exit : game.exits) {
    const Expr flux = m * game.drift[exit.axis] - derivative(game.viscosity * m, exit.axis);
    const Expr outward = exit.high ? flux : -flux;
    fluxes.emplace_back(std::span(&outward, 1));
  }
  const Axis& time = problem.domain[*axis];
  const auto edge = [&](int n) {
    return time.low + time.length() * (1 - std::cos(std::numbers::pi * n / spans)) / 2;
  };
  const auto [nodes, weights] = gauss_rule(6);
  result.mass = probe.mass(m, time.low);
  result.mass_drift = 0;
  double added = 0;
  double exited = 0;
  for (int n = 0; n < spans; ++n) {
    for (std::size_t q = 0; q < nodes.size(); ++q) {
      const double t = std::lerp(edge(n), edge(n + 1), nodes[q]);
      const double dt = weights[q] * (edge(n + 1) - edge(n));
      if (!game.source.is_zero()) added += dt * probe.integral(source, t);
      for (std::size_t e = 0; e < fluxes.size(); ++e) {
        exited += dt * probe.integral(fluxes[e], t, game.exits[e]);
      }
    }
    const double drift = probe.mass(m, edge(n + 1)) + exited - added - *result.mass;
    result.mass_drift = std::max(*result.mass_drift, std::abs(drift));
  }
  if (!fluxes.empty()) result.mass_exited = exited;
}

}  // namespace

Diagnostics diagnose(const Comm& comm, const Problem& problem, const Level& level, double tolerance,
                     std::vector<std::string>& notes) {
  Diagnostics result{level.inspection.largest};
  if (!problem.game) return result;
  const Probing probe(comm, level);
  const Expr unknown = Expr::field(Game::density, problem.domain.size());
  const Expr m = level.solution.fields[Game::density].logarithmic ? exp(unknown) : unknown;
  audit_mass(probe, problem, m, result);

  const auto [lowest, highest] = probe.range(m, problem.domain);
  result.min_density = lowest;
  if (lowest < -tolerance * highest) {
    notes.push_back(
        fmt::format("The density falls to {:.2g}, a sign of too little resolution.", lowest));
  }
  for (int a = 0; a < problem.domain.size(); ++a) {
    if (problem.domain[a].kind != AxisKind::open) continue;
    for (const bool high : {false, true}) {
      // Where the window is closed by m = 0, only a look from just inside shows a crowd pressing on
      // it.
      Domain inner = problem.domain;
      const double inset = level.plan.margin > 0 ? 0 : 0.02 * inner[a].length();
      inner.axes[a].low += inset;
      inner.axes[a].high -= inset;
      const double edge = probe.range(m, inner, Face{a, high}).second / highest;
      result.edge_density = std::max(result.edge_density.value_or(0), edge);
    }
  }
  if (result.edge_density > std::max(tolerance, 1e-6)) {
    notes.push_back(
        fmt::format("The density at the edge of the open window is {:.1g} of its peak; "
                    "a wider window would hold more of the crowd.",
                    *result.edge_density));
  }
  if (problem.game->coupling_slope && level.solved) {
    const auto [least, most] = probe.range(*problem.game->coupling_slope, problem.domain);
    if (least < -1e-6 * std::abs(most)) {
      notes.emplace_back("The coupling decreases in m, so the solution may not be unique.");
    }
  }
  return result;
}

}  // namespace throng
