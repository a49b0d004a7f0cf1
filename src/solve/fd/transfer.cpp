#include "transfer.hpp"

#include <cmath>

#include "throng/space/series.hpp"

namespace throng::fd {
namespace {

/// The time at which a slice holds a field.
double field_time(const Scheme& scheme, int field, int slice) {
  return scheme.time(slice + (field == Game::value ? 0 : field == Game::density ? 1 : 0.5));
}

/// The mesh's points and one for each slice, along the axes of the domain.
std::vector<int> grid_counts(const Scheme& scheme) {
  std::vector<int> counts(scheme.problem().domain.size(), scheme.slices());
  for (const Mesh::Direction& d : scheme.mesh().directions()) counts[d.axis] = d.cells;
  return counts;
}

/// The row-major numbers in that grid of this rank's points, slice after slice.
std::vector<Index> grid_numbers(const Scheme& scheme) {
  const int time_axis = scheme.problem().domain.time_axis().value_or(0);
  Index after = 1;  // The points along the axes that follow time.
  for (const Mesh::Direction& d : scheme.mesh().directions()) {
    if (d.axis > time_axis) after *= d.cells;
  }
  std::vector<Index> numbers;
  for (int k = 0; k < scheme.slices(); ++k) {
    for (const Index n : scheme.mesh().numbers()) {
      numbers.push_back((n / after * scheme.slices() + k) * after + n % after);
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

std::vector<Level> levels(const Scheme& scheme, const ConstState& x, int field) {
  std::vector<Level> all;
  // The terminal slice only repeats m, whose first level is the initial density instead.
  const bool shifted = field == Game::density && scheme.steps() > 0;
  if (shifted) all.push_back({scheme.time(0), scheme.initial_density()});
  for (int k = 0; k < (shifted ? scheme.steps() : scheme.slices()); ++k) {
    all.push_back({field_time(scheme, field, k), x(field, k)});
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

VecHandle sample_state(const Scheme& scheme, const Solution& from) {
  const Comm& comm = scheme.mesh().comm();
  const Domain& domain = scheme.problem().domain;
  Grid grid = series_grid(domain, grid_counts(scheme));
  const Shuffle shuffle(comm, comm.share(grid.size()).size(), grid_numbers(scheme));
  VecHandle x = create_vector(comm, scheme.local_size());
  Writing entries(x);
  State<double> state = scheme.open(entries);
  Matrix mine(scheme.mesh().size(), scheme.slices());
  for (int f = 0; f < scheme.fields(); ++f) {
    if (const std::optional<int> t = domain.time_axis()) {
      for (int k = 0; k < scheme.slices(); ++k) grid.axes[*t][k] = field_time(scheme, f, k);
    }
    shuffle.pick(from.values(f, grid), mine.values());
    if (f == Game::density) keep_positive(comm, mine.values());
    for (int k = 0; k < scheme.slices(); ++k)
      std::ranges::copy(mine.column(k), state(f, k).begin());
  }
  std::ranges::copy(from.constant_values(), state.constants.begin());
  scheme.close(state, entries);
  return x;
}

Solution interpolate_state(const Scheme& scheme, Vec x) {
  const Problem& problem = scheme.problem();
  const Comm& comm = scheme.mesh().comm();
  const std::vector<int> counts = grid_counts(scheme);
  const std::vector<Index> numbers = grid_numbers(scheme);
  const std::optional<int> t = problem.domain.time_axis();
  const std::vector<double> times =
      t ? series_grid(problem.domain, counts).axes[*t] : std::vector{0.0};
  const Reading entries(x);
  const ConstState state = scheme.open(entries);
  std::vector<std::shared_ptr<const Field>> fields;
  for (int f = 0; f < scheme.fields(); ++f) {
    const std::vector<Level> all = levels(scheme, state, f);
    Matrix values(scheme.mesh().size(), scheme.slices());
    for (int k = 0; k < scheme.slices(); ++k) interpolate(all, times[k], values.column(k));
    if (problem.fields[f].logarithmic) {
      keep_positive(comm, values.values());
      for (double& m : values.values()) m = std::log(m);
    }
    fields.push_back(interpolate_series(comm, problem.domain, counts, numbers, values.values()));
  }
  return name_solution(problem, std::move(fields),
                       std::span(state.constants).first(problem.constants.size()));
}

}  // namespace throng::fd
