#include "richardson.hpp"

#include <cmath>

#include "throng/expr/calculus.hpp"
#include "throng/scheme/readout.hpp"

namespace throng {
namespace {

/// More would only amplify what is no series: kinks, and the error of interpolation.
constexpr std::size_t most_entries = 4;
/// Gaps that fall by a factor r leave r / (1 - r) times the last one to come. Neither a lucky ratio
/// nor a slow one is believed beyond these.
constexpr double least_series_factor = 0.5;
constexpr double most_series_factor = 4;
/// A gap that is smaller than this part of the last, or of a plainer entry's, may be an accident.
constexpr double luckiest_gain = 1.0 / 24;
/// Below this part of its natural size, an unknown counts as zero.
constexpr double zero_part = 1e-5;

const GridField& as_grid(const Solution& solution, std::size_t f) {
  return dynamic_cast<const GridField&>(*solution.fields[f].field);
}

constexpr std::uint8_t beyond_window = Gaps::columns;

/// For each value in a run of the lead, the column of Gaps that it counts in.
std::vector<std::uint8_t> zones_of(const GridField::Layout& layout, Range run,
                                   const Domain& window) {
  std::vector<std::uint8_t> zones{Gaps::inner};
  for (const int a : layout.order()) {
    const std::vector<double> knots = layout.knots(a);
    const Range own = a == layout.lead ? run : Range{0, std::ssize(knots)};
    std::vector<std::uint8_t> along;
    for (Index j = own.begin; j < own.end; ++j) {
      const double part = (layout.axes[a].place(knots[j]) - window[a].low) / window[a].length();
      const bool outside = layout.axes[a].cells > 0 && std::abs(part - 0.5) > 0.5 + 1e-9;
      const bool timed = !window[a].spatial() && layout.lead != a;  // A price has no layer.
      along.push_back(outside                           ? beyond_window
                      : timed && part < Layer::part     ? std::uint8_t{Gaps::first_layer}
                      : timed && part > 1 - Layer::part ? std::uint8_t{Gaps::last_layer}
                                                        : std::uint8_t{Gaps::inner});
    }
    std::vector<std::uint8_t> longer;
    longer.reserve(zones.size() * along.size());
    for (const std::uint8_t outer : zones) {
      for (const std::uint8_t zone : along) longer.push_back(std::max(outer, zone));
    }
    zones = std::move(longer);
  }
  return zones;
}

/// The columns of Gaps, and then the field's size and the weight of its mean, for one field.
using Tally = std::array<double, Gaps::columns + 2>;
constexpr int size_column = Gaps::columns;
constexpr int weight_column = Gaps::columns + 1;

Tally tally_field(const Problem& problem, const Audit& seen, const GridField& field,
                  const GridField& other, int f) {
  const Process& process = problem.process.value();
  const auto states = static_cast<int>(process.states.size());
  const bool control = f >= 2 * states && !problem.fields[f].price;
  const int state = control ? f % states : f / 2;
  const bool viscous = std::ranges::none_of(problem.populations, &Population::inviscid);
  const bool masked =
      (control || problem.with_value(f) != nullptr) && !viscous && !process.has(Wall::constrained);
  double low = -HUGE_VAL;
  double high = HUGE_VAL;
  if (const Control* chosen = control ? &process.states[state].controls[f / states - 2] : nullptr;
      chosen != nullptr && chosen->stored_unclipped()) {
    low = chosen->low ? chosen->low->as_number().value_or(low) : low;
    high = chosen->high ? chosen->high->as_number().value_or(high) : high;
  }
  const std::span<const double> own = field.values();
  const std::vector<double> others = other.at_knots(field.layout(), field.run());
  const std::vector<std::uint8_t> zones =
      zones_of(field.layout(), field.run(), problem.window->box());
  const std::span<const double> inhabited = masked ? seen.inhabited[state]->values() : own;
  const std::span<const double> masses = control ? seen.masses[state]->values() : own;
  Tally tally{};
  for (std::size_t i = 0; i < own.size(); ++i) {
    const double value = std::clamp(own[i], low, high);
    const double gap = std::isfinite(own[i] - others[i])
                           ? std::abs(value - std::clamp(others[i], low, high))
                           : HUGE_VAL;
    if (field.layout().cumulative) tally[size_column] = std::max(tally[size_column], value);
    if (zones[i] == beyond_window) continue;
    if (control && masses[i] > 0) {
      tally[Gaps::mean] += masses[i] * gap;
      tally[weight_column] += masses[i];
    }
    if (masked && inhabited[i] == 0) continue;
    tally[zones[i]] = std::max(tally[zones[i]], gap);
    // A control may have no bound in a layer.
    if (!control || zones[i] == Gaps::inner)
      tally[size_column] = std::max(tally[size_column], std::abs(value));
  }
  std::array sums{tally[Gaps::mean], tally[weight_column]};
  field.comm().max(tally);
  field.comm().sum(sums);
  tally[Gaps::mean] = sums[1] > 0 ? sums[0] / sums[1] : 0;
  return tally;
}

double extrapolated(double fine, double coarse, double factor) {
  return fine + factor * (fine - coarse);
}

Rung::Entry next_entry(const Rung::Entry& fine, const Rung::Entry& coarse, double factor) {
  Rung::Entry next{fine.solution, fine.diagnostics};
  for (std::size_t f = 0; f < next.solution.fields.size(); ++f) {
    const GridField& own = as_grid(fine.solution, f);
    std::vector<double> values = as_grid(coarse.solution, f).at_knots(own.layout(), own.run());
    for (std::size_t i = 0; i < values.size(); ++i)
      values[i] = extrapolated(own.values()[i], values[i], factor);
    next.solution.fields[f].field =
        std::make_shared<const GridField>(own.comm(), own.layout(), own.run(), values);
  }
  for (std::size_t c = 0; c < next.solution.constants.size(); ++c)
    next.solution.constants[c].value =
        extrapolated(fine.solution.constants[c].value, coarse.solution.constants[c].value, factor);
  Diagnostics& shown = next.diagnostics;
  for (const auto member : {&Diagnostics::mass, &Diagnostics::mass_exited}) {
    if (std::optional<double>& value = shown.*member)
      value = extrapolated(*value, (coarse.diagnostics.*member).value_or(0), factor);
  }
  for (std::size_t e = 0; e < shown.exits.size(); ++e) {
    shown.exits[e].mass = [own = shown.exits[e].mass, other = coarse.diagnostics.exits[e].mass,
                           factor](double t) { return extrapolated(own(t), other(t), factor); };
  }
  return next;
}

}  // namespace

Gaps grid_gaps(const Problem& problem, const Audit& seen, const Solution& solution,
               const Solution& other) {
  const Index fields = std::ssize(problem.fields);
  Gaps gaps{Matrix(fields + std::ssize(problem.constants), Gaps::columns)};
  // The states of a field share one size: their largest value, or if players switch, their mass.
  std::map<std::string, double> sizes;
  const bool one_crowd = problem.process.value().groups.size() == 1;
  for (int f = 0; f < fields; ++f) {
    const Tally tally = tally_field(problem, seen, as_grid(solution, f), as_grid(other, f), f);
    for (int c = 0; c < Gaps::columns; ++c) gaps.values(f, c) = tally[c];
    double& size = sizes[problem.fields[f].reported_name()];
    size = one_crowd && as_grid(solution, f).layout().cumulative
               ? size + tally[size_column]
               : std::max(size, tally[size_column]);
  }
  for (Index row = 0; row < gaps.values.rows(); ++row) {
    const bool constant = row >= fields;
    const double natural = seen.natural_sizes[row];
    double size = constant ? std::abs(solution.constants[row - fields].value)
                           : sizes[problem.fields[row].reported_name()];
    if (constant)
      gaps.values(row, Gaps::inner) =
          std::abs(solution.constants[row - fields].value - other.constants[row - fields].value);
    if (size < zero_part * natural || (constant && !problem.constants[row - fields].price))
      size = std::max(size, natural);
    for (int c = 0; c < Gaps::columns; ++c)
      gaps.values(row, c) /= size > 1e-11 || (size > 0 && natural > 0) ? size : 1;
  }
  return gaps;
}

std::array<double, 3> unresolved_mass(const Field& density, const Domain& domain) {
  // A step of the height 1 has a fourth difference of 3, and may be anywhere in its cell.
  constexpr std::array difference{0.25, -1.0, 1.5, -1.0, 0.25};
  const auto& field = dynamic_cast<const GridField&>(density);
  const GridField::Layout& layout = field.layout();
  if (!layout.cumulative) return {};
  const Index width = layout.row_size();
  const Range own = field.run();
  const Range rows =
      intersect({own.begin, own.empty() ? own.end : own.end + std::ssize(difference) - 1},
                {1, layout.knot_count(layout.lead) - 1});
  const std::vector<double> values = field.at_knots(layout, rows);
  const std::vector<std::uint8_t> zones = zones_of(layout, rows, domain);
  std::array<double, 3> peaks{};
  for (Index i = 0; i < (rows.size() - std::ssize(difference) + 1) * width; ++i) {
    double sum = 0;
    for (Index k = 0; k < std::ssize(difference); ++k) sum += difference[k] * values[i + k * width];
    peaks.at(zones[i]) = std::max(peaks.at(zones[i]), std::abs(sum));
  }
  double total = 0;
  for (const double mass : field.values()) total = std::max(total, mass);
  total = field.comm().max(total);
  field.comm().max(peaks);
  for (double& peak : peaks) peak = total > 0 ? peak / total : 0;
  return peaks;
}

double trespass(const Problem& problem, const Solution& solution, int state) {
  const Process& process = problem.process.value();
  if (!process.has(Wall::constrained)) return 0;
  const Comm& comm = solution.comm();
  Grid nodes;
  for (const GradedAxis& axis : as_grid(solution, 0).layout().axes)
    nodes.axes.push_back(cell_rule(axis).nodes);
  double most = 0;
  for (int a = 0; a < problem.domain.size(); ++a) {
    const Expr& drift = problem.populations[state].drift[a];
    Expr leverage;
    for (const Control& control : process.states[state].controls) {
      double size = 0;
      for (const double value : as_grid(solution, control.leaf.as_probe()->field).values())
        size = std::max(size, std::abs(value));
      leverage += comm.max(size) * abs(partial(process.states[state].drift[a], control.leaf));
    }
    for (const int side : {0, 1}) {
      if (process.walls[a][side] != Wall::constrained || leverage.is_zero()) continue;
      Grid wall = nodes;
      wall.axes[a] = {side == 0 ? nodes.axes[a].front() : nodes.axes[a].back()};
      const Matrix seen = Readout(problem, solution).evaluate(std::array{drift, leverage}, wall);
      for (Index i = 0; i < seen.rows(); ++i)
        most = std::max(most, seen(i, 1) > 0 ? (2 * side - 1) * seen(i, 0) / seen(i, 1) : 0);
    }
  }
  return comm.max(most);
}

void extend_row(Rung& fine, const Rung& coarse) {
  fine.height = coarse.height + 1;
  const double ratio = coarse.cells->spacing() / fine.cells->spacing();
  for (std::size_t j = 0; j < coarse.entries.size(); ++j) {
    fine.entries[j].gaps = grid_gaps(fine.cells->problem(), fine.audit, fine.entries[j].solution,
                                     coarse.entries[j].solution);
    if (j + 1 == most_entries || !(ratio > 1)) break;
    const double power = fine.cells->order() + static_cast<double>(j);
    fine.entries.push_back(
        next_entry(fine.entries[j], coarse.entries[j], 1 / (std::pow(ratio, power) - 1)));
  }
  const std::span<const double> gaps = fine.entries[0].gaps.value().values.column(Gaps::inner);
  fine.least_gaps.assign(gaps.begin(), gaps.end());
  for (std::size_t row = 0; row < coarse.least_gaps.size(); ++row)
    fine.least_gaps[row] = std::min(gaps[row], coarse.least_gaps[row]);
}

double series_error(double now, double before, double plainer) {
  if (before < 0) return std::max(now, luckiest_gain * plainer);
  const double factor = now < before ? now / (before - now) : most_series_factor;
  return std::max(now * std::clamp(factor, least_series_factor, most_series_factor),
                  least_series_factor * luckiest_gain * before);
}

}  // namespace throng
