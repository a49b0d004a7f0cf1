#include "throng/scheme/scheme.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <limits>
#include <numeric>

namespace throng {

void Cost::check_vector(double entries, int ranks) {
  // BLAS and MPI count in 32 bits on every rank, whatever PETSc does, and shares are not quite
  // equal.
  constexpr double most_on_a_rank = 0.5 * std::numeric_limits<int>::max();
  if (entries > static_cast<double>(most_petsc_entries)) {
    overflow =
        "vectors too long for 32-bit indices; use a PETSc built --with-64-bit-indices, or fewer "
        "points";
  } else if (entries / ranks > most_on_a_rank) {
    overflow = "vectors too long for the 32-bit indices of one rank; use more ranks";
  }
}

Scheme::Forms Scheme::forms(const Problem& /*problem*/, const Options& options) const {
  // Numerics that were chosen for m would not suit its logarithm.
  if (needs_reference(options) || options.ff.basis.any()) return Forms::stated_only;
  return Forms::logarithm_first;
}

std::vector<const Scheme*> Registry::candidates(const Problem& problem,
                                                const Options& options) const {
  if (options.points.grid && options.points.layout.value_or(Layout::grid) != Layout::grid) {
    throw InputError("points.grid needs points.layout = grid; give points.interior in its place");
  }
  std::vector<const Scheme*> able;
  std::vector<std::string> owners;
  std::optional<std::string> refusal;
  for (const auto& scheme : schemes) {
    if (options.solver.route != "auto" && options.solver.route != scheme->name.route) continue;
    owners.push_back(scheme->name.method);
    if (options.method != "auto" && options.method != scheme->name.method) continue;
    if (problem.process && !scheme->takes_processes()) {
      refusal = problem.process->reason + "; only method.name = fd solves that, which auto takes";
      continue;
    }
    if (!scheme->suits(problem, options)) continue;
    refusal = scheme->obstacle(problem, options);
    if (!refusal) able.push_back(scheme.get());
  }
  if (!able.empty()) return able;
  throw InputError(
      refusal.value_or(fmt::format("solver.route = {} does not apply, as it belongs to method.name "
                                   "= {}; use solver.route = auto",
                                   options.solver.route, fmt::join(owners, " or "))));
}

Discretisation::Pointer Registry::load(const Problem& problem, const Options& options,
                                       const Record& record, const std::string& prefix) const {
  const std::vector<int> kinds = record.integers(prefix + "kinds", 0, 1 << 20, 3);
  for (const auto& scheme : schemes) {
    if (scheme->name.code != std::array{kinds[0], kinds[1]}) continue;
    return scheme->load(problem, options, record, prefix);
  }
  record.refuse(prefix + "kinds", "names no method and route");
}

Discretisation::Pointer Registry::carry(const Problem& problem, const Options& options,
                                        Record record, const std::string& prefix) const {
  const std::optional<int> t = problem.domain.time_axis();
  if (const auto found = record.arrays.find(prefix + "cuts");
      t && found != record.arrays.end() && found->second.values.size() > 1) {
    std::vector<double>& cuts = found->second.values;
    const Axis old{.low = cuts.front(), .high = cuts.back()};
    for (double& cut : cuts) cut = problem.domain[*t].like(old, cut);
  }
  return load(problem, options, record, prefix);
}

double count_points(std::span<const int> counts) {
  return std::accumulate(counts.begin(), counts.end(), 1.0, std::multiplies());
}

std::string counts_text(std::span<const int> counts) {
  return fmt::format("{}", fmt::join(counts, " x "));
}

}  // namespace throng
