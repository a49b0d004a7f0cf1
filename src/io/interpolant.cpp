#include "interpolant.hpp"

#include <fmt/format.h>

#include "table_points.hpp"
#include "throng/io/sampling.hpp"
#include "throng/scheme/scheme.hpp"
#include "throng/space/scattered.hpp"

namespace throng {
namespace {

/// Positive values that span so many times their least may be smoother in their logarithm.
constexpr double wide_range = 1e3;

/// With room for the widest margin of a window.
Axis stored_axis(const Axis& axis) {
  constexpr double reach = 4;
  const double extra = axis.kind == AxisKind::open ? reach * axis.length() : 0;
  return {axis.name, axis.kind, axis.low - extra, axis.high + extra};
}

/// Adds one state.
void add_spline(const TablePoints& points, StoredField& result) {
  const bool alone = result.states.count() == 1;
  const Grid& nodes = points.nodes();
  std::vector<double> values = points.values();
  const double highest = std::max(std::ranges::max(values), -std::ranges::min(values));
  SplineChoice choice = choose_spline(points.box(), nodes, values);
  choice.error /= highest > 0 ? highest : 1;
  if (alone && std::ranges::min(values) > 0 && highest > wide_range * std::ranges::min(values)) {
    std::vector<double> logs = values;
    for (double& value : logs) value = std::log(value);
    const SplineChoice other = choose_spline(points.box(), nodes, logs);
    result.logarithmic = other.error < std::max(choice.error, 1e-10);
    if (result.logarithmic) std::tie(values, choice) = std::pair(std::move(logs), other);
  }
  for (std::size_t a = 0; a < nodes.axes.size() && alone; ++a) {
    // A kernel is read beyond the domain, as far as its cells reach.
    const std::vector<double>& x = nodes.axes[a];
    Axis& axis = result.domain.axes[a];
    if (axis.periodic()) continue;
    axis.low = std::min(axis.low, 2 * x[0] - x[1]);
    axis.high = std::max(axis.high, 2 * x.back() - x[x.size() - 2]);
  }
  std::vector<int> counts;
  for (const std::vector<double>& axis : nodes.axes)
    counts.push_back(static_cast<int>(axis.size()));
  result.table = counts_text(counts) + (counts.size() > 1 ? " values on a grid" : " values");
  result.error = std::max(result.error, choice.error);
  result.fields.push_back(Spline::record(nodes, choice.degrees, std::move(values)));
}

void add_scattered(const Comm& comm, const TablePoints& points, StoredField& result) {
  const std::vector<double> values = points.values();
  Resampled found = resample(comm, points.box(), points.coordinates(), values);
  const double highest = std::max(std::ranges::max(values), -std::ranges::min(values));
  result.table = fmt::format("{} scattered values", values.size());
  result.error = std::max(result.error, found.error / (highest > 0 ? highest : 1));
  result.fields.push_back(std::move(found.spline));
}

/// The rows of each state.
std::vector<std::vector<Index>> sort_into_states(const Table& table, const States& states) {
  std::vector<std::vector<Index>> rows(states.count());
  for (Index i = 0; i < table.rows(); ++i) {
    int state = 0;
    try {
      for (int a = 0; a < std::ssize(states.axes); ++a)
        state += states.stride(a) *
                 state_index(states.axes[a], table.columns.at(states.axes[a].name)[i]);
    } catch (const InputError& error) {
      table.refuse(i, error.what());
    }
    rows[state].push_back(i);
  }
  return rows;
}

}  // namespace

StoredField interpolate(const Comm& comm, const Table& table, const std::string& name,
                        const Problem& frame) {
  if (table.rows() == 0) throw InputError({table.file}, "the table has no rows");
  StoredField result;
  std::vector<int> axes;
  for (int a = 0; a < frame.domain.size(); ++a) {
    const Axis& axis = frame.domain[a];
    const auto column = table.columns.find(axis.name);
    if (column == table.columns.end()) continue;
    // A snapshot, as of a density, is a function of space.
    if (!axis.spatial() && std::ranges::count(column->second, column->second[0]) == table.rows())
      continue;
    axes.push_back(a);
    result.domain.axes.push_back(stored_axis(axis));
  }
  if (axes.empty())
    throw InputError({table.file}, "there is no column " + frame.domain.axes.back().name);
  for (const StateAxis& axis : frame.states.axes) {
    if (table.columns.contains(axis.name)) result.states.axes.push_back(axis);
  }
  for (const std::vector<Index>& rows : sort_into_states(table, result.states)) {
    if (rows.empty()) throw InputError({table.file}, "some state has no rows");
    const TablePoints points(table, rows, name, frame, axes);
    if (points.on_grid()) {
      add_spline(points, result);
    } else {
      add_scattered(comm, points, result);
    }
  }
  std::vector<std::string> names;
  for (const Axis& axis : result.domain.axes) names.push_back(axis.name);
  result.table +=
      " along " + join(names, ", ") + (result.states.count() > 1 ? " in each state" : "");
  return result;
}

bool suits_frame(const StoredField& interpolant, const Problem& frame) {
  return std::ranges::all_of(interpolant.domain.axes, [&](const Axis& own) {
    return std::ranges::any_of(frame.domain.axes, [&](const Axis& axis) {
      return own.periodic() ? own == axis
                            : own.name == axis.name && own.kind == axis.kind &&
                                  own.low <= axis.low && own.high >= axis.high;
    });
  });
}

bool smooth_for(const MultiIndex& orders, StoredField& interpolant) {
  bool raised = false;
  for (Record& record : interpolant.fields) {
    std::vector<double>& degrees = record.arrays.at("degrees").values;
    for (std::size_t a = 0; a < degrees.size(); ++a) {
      // The highest derivative still has a continuous one of its own.
      const int least = std::min(orders[a] + 3 - orders[a] % 2, SplineAxis::highest_degree);
      raised = raised || degrees[a] < least;
      degrees[a] = std::max<double>(degrees[a], least);
    }
  }
  return raised;
}

}  // namespace throng
