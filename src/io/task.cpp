#include "throng/io/task.hpp"
#include "throng/parallel/memory.hpp"

#include <fmt/format.h>

#include <array>
#include <numeric>

namespace throng {
namespace {

constexpr double most_points = 1e10;
constexpr double most_points_unsliced = 2e7;

double product(const std::vector<int>& counts) {
  return std::accumulate(counts.begin(), counts.end(), 1.0, std::multiplies());
}

int space_dimension(const Domain& domain) { return domain.size() - (domain.time_axis() ? 1 : 0); }

/// Keeps time and the first two axes of space.
void slice(const Domain& domain, std::vector<int>& counts) {
  for (int a = 0, kept = 0; a < domain.size(); ++a) {
    if (domain[a].spatial() && ++kept > 2) counts[a] = 1;
  }
}

std::vector<int> default_counts(const Domain& domain) {
  // Intervals by the dimension of space, for at most about 2^17 points in all.
  constexpr std::array stationary{0, 256, 128, 48, 64};
  constexpr std::array evolving{0, 128, 64, 24, 32};
  constexpr std::array times{256, 64, 32, 8, 16};
  const int dimension = std::min(space_dimension(domain), 4);
  std::vector<int> counts;
  for (const Axis& axis : domain.axes) {
    const auto& intervals = !axis.spatial() ? times : domain.time_axis() ? evolving : stationary;
    counts.push_back(intervals[dimension] + (axis.periodic() ? 0 : 1));
  }
  if (dimension > 3) slice(domain, counts);
  return counts;
}

std::vector<int> grid_counts(const Domain& domain, const std::optional<std::vector<int>>& counts) {
  std::vector<int> sizes = counts ? *counts : default_counts(domain);
  const bool uniform = std::ranges::count(sizes, sizes[0]) == std::ssize(sizes);
  if (space_dimension(domain) > 3 && uniform && product(sizes) > most_points_unsliced) {
    slice(domain, sizes);
  }
  if (product(sizes) > most_points) {
    throw InputError(fmt::format("the grid has {:.3g} points, and may have {:g}; give fewer",
                                 product(sizes), most_points));
  }
  return sizes;
}

/// Samples are taken in pieces, but each axis is held whole, and XDMF has a passage for each time.
void require_grid_memory(const Comm& comm, const Problem& problem, const std::vector<int>& counts,
                         std::optional<double> limit) {
  constexpr double bytes_of_a_coordinate = 2 * sizeof(double);  // In the grid and in its mesh.
  constexpr double bytes_of_xdmf_array = 1200;                  // With the text's copies.
  const double arrays = 2.0 * std::ssize(problem.fields) + problem.domain.size();
  double bytes = 0;
  for (int a = 0; a < problem.domain.size(); ++a) {
    bytes += counts[a] *
             (problem.domain[a].spatial() ? bytes_of_a_coordinate : arrays * bytes_of_xdmf_array);
  }
  const double spare = limit ? *limit - comm.max(resident_memory()) : available_memory(comm);
  if (bytes <= spare || spare <= 0) return;  // With nothing to spare, the grid is not to blame.
  throw InputError(
      fmt::format("the output grid needs {} of memory on a rank, and {} is left beside the program "
                  "itself; give "
                  "fewer points in output.grid, or a higher limits.memory",
                  decimal_bytes(bytes), decimal_bytes(spare)));
}

}  // namespace

Grid output_grid(const Domain& domain, const std::optional<std::vector<int>>& counts) {
  const std::vector<int> sizes = grid_counts(domain, counts);
  Grid grid;
  for (int a = 0; a < domain.size(); ++a) {
    const Axis& axis = domain[a];
    const int intervals = std::max(1, axis.periodic() ? sizes[a] : sizes[a] - 1);
    std::vector<double>& points = grid.axes.emplace_back();
    points.reserve(sizes[a]);
    for (int i = 0; i < sizes[a]; ++i) {
      points.push_back(i == intervals ? axis.high : axis.low + axis.length() * i / intervals);
    }
    // A slice along a wall would show little.
    if (!counts && sizes[a] == 1 && !axis.periodic()) points[0] += axis.length() / 2;
  }
  return grid;
}

std::string broadcast_deck(const Comm& comm, const std::string& path) {
  std::string bytes;
  comm.agree([&] {
    if (comm.root()) bytes = read_deck_file(path);
  });
  return comm.broadcast(std::move(bytes));
}

Deck share_deck(const Comm& comm, const std::string& bytes, const std::string& file,
                std::span<const std::string> overrides) {
  return parse_deck(bytes, file, overrides,
                    [&](const std::string& path) { return broadcast_deck(comm, path); });
}

InputError in_deck(const Task& task, const InputError& error) {
  const std::string& file = task.deck.statement.file;
  const std::string message = error.what();
  return message.starts_with(file + ":") || message.starts_with("--") ? error
                                                                      : InputError({file}, message);
}

Task make_task(const Comm& comm, Deck deck, const Supplies& supplies) {
  std::vector<std::string> notes;
  DataSet data = read_data(comm, deck.statement, supplies, notes);
  Model model = build_with_data(comm, data, deck.statement);
  check_field_names(deck, model.problem);
  std::vector<Observations> observations =
      read_observations(comm, deck.statement, model.problem, supplies, notes);
  for (const auto& [name, field] : data) {
    if (field.error <= deck.options.solver.tolerance) continue;
    notes.push_back(fmt::format("The data {} are taken as exact, but {} {:.1e}.", name,
                                field.table.empty() ? "their solve has an error of"
                                                    : "their table determines them only to about",
                                field.error));
  }
  try {
    if (deck.output.grid) {
      require_grid_memory(comm, model.problem, grid_counts(model.problem.domain, deck.output.grid),
                          deck.options.limits.memory);
    }
    Grid grid = output_grid(model.problem.domain, deck.output.grid);
    return {std::move(deck), std::move(model),        std::move(grid),
            std::move(data), std::move(observations), std::move(notes)};
  } catch (const InputError& error) {
    const auto setting = std::ranges::find(deck.settings, "output.grid", &Setting::key);
    throw InputError(setting->source, error.what());
  }
}

}  // namespace throng
