#include "verdict.hpp"

#include <fmt/format.h>

#include <cmath>
#include <numeric>

#include "throng/expr/calculus.hpp"

namespace throng {
namespace {

/// Evaluates expressions of one population in a level's solution.
class CrowdSurvey {
 public:
  CrowdSurvey(const Comm& comm, const Level& level, const Population& crowd)
      : comm_(comm),
        solution_(level.solution),
        problem_(level.discretisation->problem()),
        density_(crowd.density),
        modes_(level.discretisation->modes()),
        named_points_(level.discretisation->quadrature_points()) {}

  /// The lowest and highest value.
  [[nodiscard]] std::pair<double, double> range(const Expr& e, const Geometry& where,
                                                const Region& region = {}) const {
    const Matrix v = Evaluation(System({&e, 1}),
                                where.check_points(comm_.part(), region, modes_,
                                                   std::min(limit(), most_for_extremes)),
                                solution_)
                         .results();
    std::array extremes{-HUGE_VAL, -HUGE_VAL};
    for (const double value : v.values()) {
      extremes = {std::max(extremes[0], -value), std::max(extremes[1], value)};
    }
    comm_.max(extremes);
    return {-extremes[0], extremes[1]};
  }

  /// The mass at one time: exactly, unless the unknown is its logarithm.
  [[nodiscard]] double mass(std::optional<double> time) const {
    const Expr m = problem_.plain_field(density_);
    if (!m.as_probe()) return integral(System({&m, 1}), {{}, time});
    Operator op = Operator::value(density_, problem_.domain.size());
    op.filter.integral = true;
    const Sample anywhere =
        problem_.geometry->scatter(comm_.part(), {{}, time}, Layout::sobol, 0, 1);
    const Matrix value = solution_.apply({&op, 1}, anywhere);
    return comm_.sum(value.rows() > 0 ? value(0, 0) : 0);
  }

  /// The integral over space, or over a face of it, at one time.
  [[nodiscard]] double integral(const System& system, const Region& region) const {
    std::vector<int> modes = modes_;
    // An exponential has finer detail than its exponent.
    for (int& count : modes) count *= problem_.fields[density_].logarithmic ? 3 : 1;
    const Index points = std::max(limit(), std::min(named_points_, most_points));
    const Evaluation rule(
        system, problem_.geometry->quadrature(comm_.part(), region, modes, points), solution_);
    const std::vector<double>& weights = rule.sample.weights;
    return problem_.geometry->measure(region.face) *
           comm_.sum(std::inner_product(weights.begin(), weights.end(),
                                        rule.results().values().begin(), 0.0));
  }

 private:
  /// Enough for the digits that a report shows, in a small part of the solve's time.
  static constexpr Index most_points = 1 << 17;
  static constexpr Index most_for_extremes = 1 << 15;
  static constexpr Index most_scattered_points = 1 << 12;

  [[nodiscard]] Index limit() const {
    return problem_.domain.size() > most_tensor_axes ? most_scattered_points : most_points;
  }

  const Comm& comm_;
  const Solution& solution_;
  const Problem& problem_;
  int density_;
  std::vector<int> modes_;
  Index named_points_;
};

void add_to(std::optional<double>& total, double value) { total = total.value_or(0) + value; }
void raise_to(std::optional<double>& most, double value) {
  most = std::max(most.value_or(value), value);
}

/// Follows the mass through time, with what the source adds and the exits take.
void audit_mass(const CrowdSurvey& survey, const Problem& problem, const Population& crowd,
                Diagnostics& result) {
  constexpr int spans = 10;  // Crowded to the ends of time, where fluxes change fastest.
  const std::optional<int> axis = problem.domain.time_axis();
  const double first = survey.mass(axis ? std::optional(problem.domain[*axis].low) : std::nullopt);
  add_to(result.mass, first);
  if (!axis) return;
  const Expr m = problem.plain_field(crowd.density);
  const System source({&crowd.source, 1});
  std::vector<System> fluxes;
  for (const Face& exit : crowd.exits) {
    Expr outward;
    for (int a = 0; a < problem.domain.size(); ++a) {
      outward += problem.geometry->normal(exit, a) *
                 (m * crowd.drift[a] - derivative(crowd.viscosity * m, a));
    }
    fluxes.emplace_back(std::span(&outward, 1));
  }
  const auto edge = [&, time = problem.domain[*axis]](double n) {
    return time.low + time.length() * cluster(n / spans, 1);
  };
  const auto [nodes, weights] = gauss_rule(6);
  double added = 0;
  double exited = 0;
  for (int n = 0; n < spans; ++n) {
    for (std::size_t q = 0; q < nodes.size(); ++q) {
      const double t = std::lerp(edge(n), edge(n + 1), nodes[q]);
      const double dt = weights[q] * (edge(n + 1) - edge(n));
      if (!crowd.source.is_zero()) added += dt * survey.integral(source, {{}, t});
      for (std::size_t e = 0; e < fluxes.size(); ++e) {
        exited += dt * survey.integral(fluxes[e], {crowd.exits[e], t});
      }
    }
    raise_to(result.mass_drift, std::abs(survey.mass(edge(n + 1)) + exited - added - first));
  }
  if (!fluxes.empty()) add_to(result.mass_exited, exited);
}

void measure_edges(const CrowdSurvey& survey, const Problem& problem, const Expr& m, double highest,
                   bool has_margin, Diagnostics& result) {
  // Where the window is closed by m = 0, only a look from just inside shows a crowd pressing on it.
  constexpr double inset = 0.02;
  for (int a = 0; a < problem.domain.size(); ++a) {
    if (problem.domain[a].kind != AxisKind::open) continue;
    const Problem inner = problem.widened(has_margin ? 0 : -inset);
    for (const bool high : {false, true}) {
      const Region edge{face_at(inner.domain, {a, high})};
      raise_to(result.edge_density, survey.range(m, *inner.geometry, edge).second / highest);
    }
  }
}

void check_monotone(const Comm& comm, const Problem& problem, const Level& level,
                    const Population& crowd, Outcome& outcome) {
  const Game& game = crowd.game.value();
  const auto check = [&](const char* name, const Expr& cost, std::span<const Region> regions,
                         double size) {
    const auto fails = [&](const Region& at) {
      return attracts(comm, level, crowd.density, cost, at, size);
    };
    if (std::ranges::none_of(regions, fails)) return;
    outcome.flags.insert(not_unique);
    outcome.notes.push_back(
        fmt::format("The {} draws the players together, so the solution may not be unique.", name));
  };
  const std::vector<Region> times = problem.regions({}, std::array{0.05, 0.35, 0.65, 0.95});
  check("coupling", game.coupling - game.hamiltonian, times,
        level.inspection.equation_sizes[game.value]);
  if (game.terminal_cost)
    check("terminal cost", *game.terminal_cost, problem.regions({}, std::array{1.0}),
          level.inspection.field_sizes[game.value]);
}

}  // namespace

std::string diagnose(const Comm& comm, const Problem& problem, const Level& level, double tolerance,
                     Outcome& outcome) {
  constexpr double negligible = 1e-6;  // Of the largest value; a smaller part calls for no warning.
  constexpr double ringing = 1e-2;  // A coefficient that vanishes may dip by this part of itself.
  std::vector<std::string>& notes = outcome.notes;
  Diagnostics result{level.inspection.largest};
  const std::shared_ptr<const Geometry> judged =
      problem.geometry_in(problem.timed_as(level.discretisation->problem()).judged_domain());
  for (const Population& crowd : problem.populations) {
    const CrowdSurvey survey(comm, level, crowd);
    const Expr m = problem.plain_field(crowd.density);
    audit_mass(survey, problem, crowd, result);
    const auto [lowest, highest] = survey.range(m, *judged);
    result.min_density = std::min(result.min_density.value_or(lowest), lowest);
    if (lowest < -tolerance * highest) {
      notes.push_back(
          fmt::format("The density falls to {:.2g}, a sign of too little resolution.", lowest));
    }
    measure_edges(survey, problem, m, highest, level.margin() > 0, result);
    if (crowd.game && level.solved) check_monotone(comm, problem, level, crowd, outcome);
  }
  if (level.symmetric) {
    outcome.flags.insert(not_unique);
    notes.emplace_back(
        "The solution is not unique: any shift of it along a periodic axis is another.");
  }
  if (result.edge_density > std::max(tolerance, negligible)) {
    notes.push_back(
        fmt::format("The density at the edge of the open window is {:.1g} of its peak; "
                    "a wider window would hold more of the crowd.",
                    *result.edge_density));
  }
  outcome.diagnostics = std::move(result);
  for (const auto& [value, reason] : problem.requirements) {
    const auto [least, most] = CrowdSurvey(comm, level, {}).range(value, *judged);
    if (least < -ringing * std::abs(most)) return reason;
  }
  return "";
}

}  // namespace throng
