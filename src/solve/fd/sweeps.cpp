#include "sweeps.hpp"

namespace throng::fd {
namespace {

constexpr int most_runs = 4;

}  // namespace

Sweeps::Sweeps(Scheme& scheme)
    : scheme_(scheme),
      constant_diagonal_(scheme.constants()),
      diagonal_(create_vector(scheme.mesh().comm(), scheme.local_size())),
      known_(clone(diagonal_)) {
  const int slices = std::max(scheme.steps(), 1);
  runs_ = batches(slices, (slices + most_runs - 1) / most_runs);
  for (const int field : {Game::value, Game::density}) {
    while (solvers_[field].size() < runs_.size()) {
      solvers_[field].emplace_back(scheme.mesh(), border(field).has_value());
    }
  }
}

std::optional<int> Sweeps::border(int field) const {
  const Problem& problem = scheme_.problem();
  if (field == Game::value && problem.game->ergodic) return 0;
  if (field == Game::density && fixes_mass(problem)) return scheme_.constants() - 1;
  return std::nullopt;
}

bool Sweeps::pointwise(int field, int slice) const {
  return field > Game::density || scheme_.terminal(slice);
}

void Sweeps::update() {
  for (const int field : {Game::value, Game::density}) {
    for (std::size_t r = 0; r < runs_.size(); ++r) {
      const auto middle = static_cast<int>((runs_[r].begin + runs_[r].end) / 2);
      solvers_[field][r].update(scheme_.diagonal_block(field, middle));
    }
  }
  Writing entries(diagonal_);
  State<double> diagonal = scheme_.open(entries);
  for (int f = 0; f < scheme_.fields(); ++f) {
    for (int k = 0; k < scheme_.slices(); ++k) {
      if (!pointwise(f, k)) continue;
      const Matrix block = scheme_.diagonal_block(f, k);
      std::ranges::copy(block.column(Stencil::centre), diagonal(f, k).begin());
    }
  }
  for (int c = 0; c < scheme_.constants(); ++c) constant_diagonal_[c] = scheme_.diagonal_entry(c);
}

void Sweeps::solve(int field, int slice, const ConstState& r, State<double>& known,
                   State<double>& z) {
  scheme_.multiply_lower(field, slice, z, known);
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
  const ConstState given = scheme_.open(from);
  State<double> result = scheme_.open(to);
  State<double> known = scheme_.open(work);
  for (int k = scheme_.slices() - 1; k >= 0; --k) solve(Game::value, k, given, known, result);
  for (int f = Game::density; f < scheme_.fields(); ++f) {
    for (int k = 0; k < scheme_.slices(); ++k) solve(f, k, given, known, result);
  }
  for (int c = 0; c < scheme_.constants(); ++c) {
    if (c == border(Game::value) || c == border(Game::density)) continue;
    scheme_.multiply_lower(scheme_.fields() + c, 0, result, known);
    result.constants[c] = (given.constants[c] - known.constants[c]) / constant_diagonal_[c];
  }
  scheme_.close(result, to);
}

}  // namespace throng::fd
