#include "differences.hpp"

#include <cmath>

#include "throng/space/series.hpp"

namespace throng::upwind {
namespace {

/// The time at which a slice holds a field.
double field_time(const Differences& system, int field, int slice) {
  return system.time(slice + (field == system.value() ? 0 : field == system.density() ? 1 : 0.5));
}

/// The mesh's points and one for each slice, along the axes of the domain.
std::vector<int> grid_counts(const Differences& system) {
  std::vector<int> counts(system.problem().domain.size(), system.slices());
  for (const Mesh::Direction& d : system.mesh().directions()) counts[d.axis] = d.cells;
  return counts;
}

/// The row-major numbers in that grid of this rank's points, slice after slice.
std::vector<Index> grid_numbers(const Differences& system) {
  const int time_axis = system.problem().domain.time_axis().value_or(0);
  Index after = 1;  // The points along the axes that follow time.
  for (const Mesh::Direction& d : system.mesh().directions()) {
    if (d.axis > time_axis) after *= d.cells;
  }
  std::vector<Index> numbers;
  for (int k = 0; k < system.slices(); ++k) {
    for (const Index n : system.mesh().numbers()) {
      numbers.push_back((n / after * system.slices() + k) * after + n % after);
    }
  }
  return numbers;
}

/// Collective. Lifts values that are not positive, which a logarithm or a power cannot take.
void keep_positive(const Comm& comm, std::span<double> density) {
  double largest = 0;
  for (const double m : density) largest = std::max(largest, m);
  const double floor = 1e-14 * comm.max(largest);
  for (double& m : density) {
    if (m <= 0) m = floor;
  }
}

/// A field at one time.
struct Level {
  double time;
  std::span<const double> values;
};

std::vector<Level> levels(const Differences& system, const ConstState& x, int field) {
  std::vector<Level> all;
  // The terminal slice only repeats m, whose first level is the initial density instead.
  const bool shifted = field == system.density() && system.steps() > 0;
  if (shifted) all.push_back({system.time(0), system.initial_density()});
  for (int k = 0; k < (shifted ? system.steps() : system.slices()); ++k) {
    all.push_back({field_time(system, field, k), x(field, k)});
  }
  return all;
}

/// Adds to `sum` the polynomial through the four levels nearest to `time`.
void interpolate(std::span<const Level> all, double time, std::span<double> sum) {
  const Index count = std::min<Index>(4, std::ssize(all));
  const Index next = std::ranges::lower_bound(all, time, {}, &Level::time) - all.begin();
  const auto near = all.subspan(std::clamp<Index>(next - 2, 0, std::ssize(all) - count), count);
  for (const Level& level : near) {
    double weight = 1;
    for (const Level& other : near) {
      if (&other != &level) weight *= (time - other.time) / (level.time - other.time);
    }
    for (std::size_t i = 0; i < sum.size(); ++i) sum[i] += weight * level.values[i];
  }
}

}  // namespace

VecHandle sample_state(const Differences& system, const Solution& from) {
  const Comm& comm = system.mesh().comm();
  const Domain& domain = system.problem().domain;
  Grid grid = series_grid(domain, grid_counts(system));
  const Shuffle shuffle(comm, comm.share(grid.size()).size(), grid_numbers(system));
  VecHandle x = create_vector(comm, system.local_size());
  Writing entries(x);
  State<double> state = system.open(entries);
  Matrix mine(system.mesh().size(), system.slices());
  for (int f = 0; f < system.fields(); ++f) {
    if (const std::optional<int> t = domain.time_axis()) {
      for (int k = 0; k < system.slices(); ++k) grid.axes[*t][k] = field_time(system, f, k);
    }
    shuffle.pick(from.values(f, grid), mine.values());
    if (f == system.density()) keep_positive(comm, mine.values());
    for (int k = 0; k < system.slices(); ++k)
      std::ranges::copy(mine.column(k), state(f, k).begin());
  }
  std::ranges::copy(from.constant_values(), state.constants.begin());
  system.close(state, entries);
  return x;
}

Solution interpolate_state(const Differences& system, Vec x) {
  const Problem& problem = system.problem();
  const Comm& comm = system.mesh().comm();
  const std::vector<int> counts = grid_counts(system);
  const Grid grid = series_grid(problem.domain, counts);
  std::vector<double> share(comm.share(grid.size()).size());
  const Shuffle shuffle(comm, std::ssize(share), grid_numbers(system));
  const std::optional<int> t = problem.domain.time_axis();
  const std::vector<double> times = t ? grid.axes[*t] : std::vector{0.0};
  const Reading entries(x);
  const ConstState state = system.open(entries);
  std::vector<std::shared_ptr<const Field>> fields;
  for (int f = 0; f < system.fields(); ++f) {
    const std::vector<Level> all = levels(system, state, f);
    Matrix values(system.mesh().size(), system.slices());
    for (int k = 0; k < system.slices(); ++k) interpolate(all, times[k], values.column(k));
    if (problem.fields[f].logarithmic) {
      keep_positive(comm, values.values());
      for (double& m : values.values()) m = std::log(m);
    }
    shuffle.put_back(values.values(), share);
    fields.push_back(interpolate_series(comm, problem.domain, counts, share));
  }
  return name_solution(problem, std::move(fields),
                       std::span(state.constants).first(problem.constants.size()));
}

}  // namespace throng::upwind
