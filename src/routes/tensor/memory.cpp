// What the route holds on a rank.
#include "preconditioner.hpp"
#include "route.hpp"

namespace throng::tensor {

/// Restarts are what stalls GMRES at small viscosity, so they are as rare as a basis of 320 MB on a
/// rank allows. With time, the blocks take in more of the operator, and far fewer iterations are
/// needed.
int restart_length(const Problem& problem, double own_unknowns) {
  return static_cast<int>(
      std::clamp(4e7 / own_unknowns, 30.0, problem.domain.time_axis() ? 80.0 : 300.0));
}

double memory(const Problem& problem, const Structure& structure, std::span<const Basis> bases,
              int ranks) {
  constexpr double vectors =
      20;  // Beside GMRES's basis: those of SNES, the transforms, the blocks and the result.
  constexpr double most_families = 400;  // Of modes that share a block, under diffusion.
  const Domain& domain = problem.domain;
  std::vector<int> counts;
  for (const int a : Series::axis_order(domain)) counts.push_back(bases[a].count);
  const auto periodic = static_cast<int>(std::ranges::count_if(domain.axes, &Axis::periodic));
  const double own = Pencils::largest_share(Fft::spectral_shape(counts, periodic), ranks);
  const auto fields = static_cast<int>(problem.equations.size());
  const std::optional<int> time = domain.time_axis();
  const double times = time ? bases[*time].count : 1;

  // In numbers of 8 bytes.
  double numbers = own * fields * (restart_length(problem, own * fields) + vectors);
  double block = time ? 0 : 2 * fields * fields;
  for (const int degree : time ? bases[*time].slabs.degrees : std::vector<int>())
    block += std::pow(fields * (degree + 2), 2);
  numbers += block *
             (time && problem.viscosity() > 0 ? std::min(own / times, most_families) : own / times);
  for (const Group& group : structure.groups) {
    const System& system = group.system;
    const auto operators = static_cast<double>(system.operators().size());
    const auto tables = static_cast<double>(system.tabulate(Matrix(1, domain.size())).columns());
    const double columns = operators + tables + system.rows() + std::ssize(system.entries());
    numbers +=
        own / (group.face ? bases[group.face->axis].count : 1) * columns + own / times * operators;
  }
  for (int a = 0; a < domain.size(); ++a) {
    constexpr double matrices = 8;  // Derivatives, and the eigenvectors with their inverses.
    if (domain[a].spatial() && !domain[a].periodic())
      numbers += matrices * std::pow(bases[a].count, 2);
  }
  const bool sparse = Preconditioner::starts_sparse(domain, bases);
  return 8 * numbers + (sparse ? SparseInverse::memory(counts, fields, own) : 0);
}

}  // namespace throng::tensor
