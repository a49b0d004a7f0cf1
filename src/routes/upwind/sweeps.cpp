#include "sweeps.hpp"

namespace throng::upwind {
namespace {

constexpr int most_runs = 4;

}  // namespace

Sweeps::Sweeps(Differences& system)
    : system_(system),
      constant_diagonal_(system.constants()),
      diagonal_(create_vector(system.mesh().comm(), system.local_size())),
      known_(clone(diagonal_)) {
  const int slices = std::max(system.steps(), 1);
  runs_ = batches(slices, (slices + most_runs - 1) / most_runs);
  for (const int field : {system_.value(), system_.density()}) {
    while (solvers_[field].size() < runs_.size()) {
      solvers_[field].emplace_back(system.mesh(), border(field).has_value());
    }
  }
}

std::optional<int> Sweeps::border(int field) const {
  const Problem& problem = system_.problem();
  if (field == system_.value() && game_of(problem).ergodic) return 0;
  if (field == system_.density() && fixes_mass(problem)) return system_.constants() - 1;
  return std::nullopt;
}

bool Sweeps::pointwise(int field, int slice) const {
  return system_.problem().fields[field].hidden || system_.terminal(slice);
}

void Sweeps::update() {
  for (const int field : {system_.value(), system_.density()}) {
    for (std::size_t r = 0; r < runs_.size(); ++r) {
      system_.mesh().comm().poll();
      const auto middle = static_cast<int>((runs_[r].begin + runs_[r].end) / 2);
      solvers_[field][r].update(system_.diagonal_block(field, middle));
    }
  }
  Writing entries(diagonal_);
  State<double> diagonal = system_.open(entries);
  for (int f = 0; f < system_.fields(); ++f) {
    for (int k = 0; k < system_.slices(); ++k) {
      if (!pointwise(f, k)) continue;
      const Matrix block = system_.diagonal_block(f, k);
      std::ranges::copy(block.column(Stencil::centre), diagonal(f, k).begin());
    }
  }
  for (int c = 0; c < system_.constants(); ++c) constant_diagonal_[c] = system_.diagonal_entry(c);
}

void Sweeps::solve(int field, int slice, const ConstState& r, State<double>& known,
                   State<double>& z) {
  system_.mesh().comm().poll();
  system_.multiply_lower(field, slice, z, known);
  const std::span<double> rest = known(field, slice);
  const std::span<const double> given = r(field, slice);
  for (std::size_t i = 0; i < rest.size(); ++i) rest[i] = given[i] - rest[i];
  const std::span<double> result = z(field, slice);
  if (pointwise(field, slice)) {
    const Reading entries(diagonal_);
    const auto diagonal = ConstState{entries.data(), z.points, z.fields}(field, slice);
    for (std::size_t i = 0; i < rest.size(); ++i) result[i] = rest[i] / diagonal[i];
    return;
  }
  const BlockSolver& solver = solvers_[field][slice / runs_[0].size()];
  if (const std::optional<int> c = border(field)) {
    z.constants[*c] = solver.solve_bordered(rest, r.constants[*c], result);
  } else {
    solver.solve(rest, result);
  }
}

void Sweeps::apply(Vec r, Vec z) {
  const Reading from(r);
  Writing to(z);
  Writing work(known_);
  const ConstState given = system_.open(from);
  State<double> result = system_.open(to);
  State<double> known = system_.open(work);
  for (int k = system_.slices() - 1; k >= 0; --k) solve(system_.value(), k, given, known, result);
  for (int f = 0; f < system_.fields(); ++f) {
    for (int k = 0; k < system_.slices() && f != system_.value(); ++k)
      solve(f, k, given, known, result);
  }
  for (int c = 0; c < system_.constants(); ++c) {
    if (c == border(system_.value()) || c == border(system_.density())) continue;
    system_.multiply_lower(system_.fields() + c, 0, result, known);
    result.constants[c] = (given.constants[c] - known.constants[c]) / constant_diagonal_[c];
  }
  system_.close(result, to);
}

}  // namespace throng::upwind
