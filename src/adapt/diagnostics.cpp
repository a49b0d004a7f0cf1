#include "verdict.hpp"

#include <fmt/format.h>

#include <cmath>
#include <numeric>

#include "throng/expr/calculus.hpp"
#include "throng/linalg/blas.hpp"
#include "throng/shape/shape.hpp"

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

  /// Whether the field itself knows its mass.
  [[nodiscard]] bool integrates_exactly() const {
    return !problem_.fields[density_].logarithmic && !problem_.domain.shape && !problem_.spacing;
  }

  /// At each of these times.
  [[nodiscard]] std::vector<double> masses(std::span<const double> times) const {
    const Expr m = problem_.plain_field(density_);
    if (!integrates_exactly()) return integrals(System({&m, 1}), {}, times);
    std::vector<double> all;
    for (const double t : times) all.push_back(mass(t));
    return all;
  }

  /// Over space, or over a face of it, at each of these times.
  [[nodiscard]] std::vector<double> integrals(const System& system, const std::optional<Face>& face,
                                              std::span<const double> times) const {
    std::vector<double> all(times.size());
    if (!problem_.spacing) {
      for (std::size_t n = 0; n < times.size(); ++n) all[n] = integral(system, {face, times[n]});
      return all;
    }
    // Scattered nodes pay for each place once, however many times are asked for there.
    constexpr Index most_at_once = 1 << 19;
    const Sample rule = (face ? closer_to_corners() : problem_.geometry)
                            ->quadrature(comm_.part(), {face, times[0]}, modes_, most_points);
    const Index places = rule.points.rows();
    for (const Range run :
         batches(std::ssize(times),
                 std::max<Index>(most_at_once * comm_.size() / (rule.total + 1), 1))) {
      Matrix points(places * run.size(), problem_.domain.size());
      for (Index n = 0; n < run.size(); ++n) {
        const MatrixView own = points.view().row_block({n * places, (n + 1) * places});
        copy(rule.points, own);
        std::ranges::fill(own.column(problem_.domain.time_axis().value()), times[run.begin + n]);
      }
      const Matrix values = Evaluation(system, {std::move(points)}, solution_).results();
      for (Index n = 0; n < run.size(); ++n)
        all[run.begin + n] = problem_.geometry->measure(face) *
                             dot(rule.weights, values.values().subspan(n * places));
    }
    comm_.sum(all);
    return all;
  }

  /// The mass at one time.
  [[nodiscard]] double mass(std::optional<double> time) const {
    const Expr m = problem_.plain_field(density_);
    if (!integrates_exactly()) return integral(System({&m, 1}), {{}, time});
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
    if (problem_.gaussian) modes = problem_.integrand_modes(0, modes_);
    const Index points = std::max(limit(), std::min(named_points_, most_points));
    const Evaluation rule(
        system, problem_.geometry->quadrature(comm_.part(), region, modes, points), solution_);
    const std::vector<double>& weights = rule.sample.weights;
    return problem_.geometry->measure(region.face) *
           comm_.sum(std::inner_product(weights.begin(), weights.end(),
                                        rule.results().values().begin(), 0.0));
  }

 private:
  /// The flux through a door has no bound at its edges.
  [[nodiscard]] std::shared_ptr<const Geometry> closer_to_corners() const {
    constexpr double closest = 1e-7;
    const std::shared_ptr<const Shape>& shape = problem_.domain.shape;
    if (!shape) return problem_.geometry;
    std::vector<Spacing::Patch> patches;
    for (const ShapeCorner& corner : shape->corners()) {
      if (corner.faces[0] != corner.faces[1])
        patches.push_back({corner.point, 0, closest * shape->size()});
    }
    return make_geometry(problem_.domain, shape, problem_.slabs,
                         std::make_shared<Spacing>(problem_.spacing->with(std::move(patches))));
  }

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

/// The integral up to any time of a rate that is known at Gauss's points in each of some spans.
class RunningTotals {
 public:
  explicit RunningTotals(Slabs spans)
      : spans_(std::move(spans)), rule_(gauss_rule(spans_.degrees[0] + 1)) {}

  [[nodiscard]] std::vector<double> times() const {
    std::vector<double> all;
    for (int n = 0; n < spans_.count(); ++n) {
      for (const double s : rule_.nodes) all.push_back(spans_.cuts[n] + s * spans_.width(n));
    }
    return all;
  }

  [[nodiscard]] double until(double t, std::span<const double> rates) const {
    const std::size_t count = rule_.nodes.size();
    double total = 0;
    for (int n = 0; n < spans_.count() && spans_.cuts[n] < t; ++n) {
      const double part = std::min((t - spans_.cuts[n]) / spans_.width(n), 1.0);
      for (std::size_t q = 0; q < count; ++q)
        total += part * spans_.width(n) * rule_.weights[q] *
                 interpolate(rates.subspan(n * count, count), part * rule_.nodes[q]);
    }
    return total;
  }

 private:
  [[nodiscard]] double interpolate(std::span<const double> values, double s) const {
    double sum = 0;
    for (std::size_t i = 0; i < values.size(); ++i) {
      double term = values[i];
      for (std::size_t j = 0; j < values.size(); ++j)
        term *= j == i ? 1 : (s - rule_.nodes[j]) / (rule_.nodes[i] - rule_.nodes[j]);
      sum += term;
    }
    return sum;
  }

  Slabs spans_;
  Rule rule_;
};

/// Follows the mass through time, with what the source adds and the exits take.
void audit_mass(const CrowdSurvey& survey, const Problem& problem, const Population& crowd,
                Diagnostics& result) {
  constexpr int degree = 5;
  constexpr int spans = 10;  // Crowded to the ends of time, where fluxes change fastest.
  const std::optional<int> axis = problem.domain.time_axis();
  const double first = survey.mass(axis ? std::optional(problem.domain[*axis].low) : std::nullopt);
  add_to(result.mass, first);
  if (!axis) return;
  const Axis& time = problem.domain[*axis];
  Slabs spans_of_time{{}, std::vector<int>(spans, degree)};
  for (int n = 0; n <= spans; ++n)
    spans_of_time.cuts.push_back(std::lerp(time.low, time.high, cluster(1.0 * n / spans, 1)));
  const RunningTotals totals(spans_of_time);
  const std::vector<double> ends(spans_of_time.cuts.begin() + 1, spans_of_time.cuts.end());
  std::vector<double> unexplained = survey.masses(ends);
  const auto explain = [&](std::span<const double> rates, double sign) {
    for (int n = 0; n < spans; ++n) unexplained[n] += sign * totals.until(ends[n], rates);
  };
  if (!crowd.source.is_zero())
    explain(survey.integrals(System({&crowd.source, 1}), {}, totals.times()), -1);

  const Expr m = problem.plain_field(crowd.density);
  for (const Face& exit : crowd.exits) {
    Expr outward;
    for (int a = 0; a < problem.domain.size(); ++a) {
      outward += problem.geometry->normal(exit, a) *
                 (m * crowd.drift[a] - derivative(crowd.viscosity[a] * m, a));
    }
    const std::vector<double> rates = survey.integrals(System({&outward, 1}), exit, totals.times());
    explain(rates, 1);
    add_to(result.mass_exited, totals.until(time.high, rates));
    // Several populations may leave by one face.
    auto shared = std::ranges::find(result.exits, exit.name, &Diagnostics::Exit::face);
    if (shared == result.exits.end())
      shared = result.exits.insert(shared, {exit.name, [](double) { return 0.0; }});
    shared->mass = [others = shared->mass, totals, rates](double t) {
      return others(t) + totals.until(t, rates);
    };
  }
  for (const double mass : unexplained) raise_to(result.mass_drift, std::abs(mass - first));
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
    if (std::ranges::any_of(regions, fails)) report_attraction(name, outcome);
  };
  const std::vector<Region> times = problem.regions({}, std::array{0.05, 0.35, 0.65, 0.95});
  check("coupling", game.sense * (game.coupling - game.hamiltonian), times,
        level.inspection.equation_sizes[game.value]);
  if (game.terminal_cost)
    check("terminal cost", game.sense * *game.terminal_cost, problem.regions({}, std::array{1.0}),
          level.inspection.field_sizes[game.value]);
}

}  // namespace

double overreach(const Comm& comm, const Level& level) {
  constexpr Index points = 1 << 15;
  const Problem& problem = level.discretisation->problem();
  std::vector<Expr> rows;
  for (const auto& [choice, allowed] : problem.ranges)
    rows.insert(rows.end(), {choice - allowed, allowed});
  if (rows.empty()) return 0;
  const Evaluation at(System(rows, value_operators(problem)),
                      problem.geometry_in(problem.window->box())
                          ->check_points(comm.part(), {}, level.discretisation->modes(), points),
                      level.solution);
  Matrix values = at.results();
  const std::vector<bool> counts = inhabited(comm, problem, at.values);
  const Domain judged = problem.judged_domain();
  const std::optional<int> time = judged.time_axis();
  for (Index i = 0; i < values.rows(); ++i) {
    const double t = time ? at.sample.points(i, *time) : 0;
    // Within a layer the level rings, but a bound that binds there alone still moves the solution.
    const double weight = !counts[i]                                                  ? 0
                          : time && (t < judged[*time].low || t > judged[*time].high) ? Layer::part
                                                                                      : 1;
    for (Index c = 0; c < values.columns(); ++c)
      values(i, c) = weight > 0 ? weight * values(i, c) : 0;
  }
  const std::vector<double> peaks = column_peaks(comm, values);
  double worst = 0;
  for (std::size_t c = 0; c < peaks.size(); c += 2)
    worst = std::max(worst, peaks[c] > 0 ? std::min(peaks[c] / peaks[c + 1], 1.0) : 0);
  return worst;
}

std::string diagnose(const Comm& comm, const Problem& problem, const Level& level, double tolerance,
                     Outcome& outcome) {
  constexpr double ringing = 1e-2;  // A coefficient that vanishes may dip by this part of itself.
  std::vector<std::string>& notes = outcome.notes;
  Diagnostics result{level.inspection.largest};
  const Problem timed = problem.timed_as(level.discretisation->problem());
  const std::shared_ptr<const Geometry> judged =
      timed.geometry->within(timed.judged_domain(), timed.spacing ? timed.slabs : problem.slabs);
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
  outcome.diagnostics = std::move(result);
  report_edge(tolerance, outcome);
  for (const auto& [value, reason] : problem.requirements) {
    const auto [least, most] = CrowdSurvey(comm, level, {}).range(value, *judged);
    if (least < -ringing * std::abs(most)) return reason;
  }
  return "";
}

}  // namespace throng
