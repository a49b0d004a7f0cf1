#include "sparse_inverse.hpp"

#include <cmath>

#include "throng/scheme/scheme.hpp"

namespace throng::tensor {
namespace {

/// Complete factors that take no more operations than this cost less than the iterations they save.
constexpr double most_factor_work = 2e9;
/// A rank's own factors on two axes are complete up to this, some seconds that no signal can cut
/// short.
constexpr double most_own_work = 1e10;
/// Nor do they pass these many points times fields squared: a long, thin grid takes few operations,
/// but as many seconds in passes over memory.
constexpr double most_own_blocks = 5e5;
/// Of incomplete ones.
constexpr int fill_levels = 1;

/// Nested dissection's operations: some ten dense factorisations of the largest separator.
double factor_work(std::span<const int> counts, int fields) {
  // In three axes, its constant is larger, and incomplete factors do nearly as well.
  constexpr double solid = 20;
  const double separator = count_points(counts) / std::ranges::max(counts);
  return 10 * count_points(counts) * separator * std::pow(fields, 3) *
         (counts.size() > 2 ? solid * separator / std::ranges::max(counts) : 1);
}

std::vector<int> counts_of(const SpectralGrid& grid) {
  std::vector<int> counts;
  for (const int a : grid.axes()) counts.push_back(grid.basis(a).count);
  return counts;
}

bool complete_on_each_rank(const Equations& system) {
  const std::vector<int> counts = counts_of(system.grid());
  const double share = std::pow(system.comm().size(), -1.5);
  const int fields = system.layout().fields;
  return counts.size() <= 2 && share * factor_work(counts, fields) <= most_own_work &&
         count_points(counts) * fields * fields <= most_own_blocks * system.comm().size();
}

void choose_factors(PC pc, bool complete) {
  THRONG_PETSC(PCSetType(pc, complete ? PCLU : PCILU));
  if (!complete) THRONG_PETSC(PCFactorSetLevels(pc, fill_levels));
  THRONG_PETSC(PCSetFromOptions(pc));
}

}  // namespace

bool SparseInverse::exact(std::span<const int> counts, int fields) {
  return factor_work(counts, fields) <= most_factor_work &&
         count_points(counts) * fields * fields <= most_own_blocks;
}

double SparseInverse::memory(std::span<const int> counts, int fields, double own_points) {
  const auto axes = static_cast<double>(counts.size());
  const double points = exact(counts, fields) ? count_points(counts) : own_points;
  const double filled = axes <= 2               ? 8 * std::log2(points + 2)
                        : exact(counts, fields) ? 12 * std::pow(points, 1 - 2 / axes)
                                                : axes * (axes + 1) + 1;
  return points * (filled + 2 * (2 * axes + 1)) * (8.0 * fields * fields + sizeof(PetscInt));
}

SparseInverse::SparseInverse(Equations& system)
    : system_(system), matrix_(system), values_(volume(system.grid().fft().points())) {
  const std::vector<int> counts = counts_of(system.grid());
  const bool whole = exact(counts, system.layout().fields);
  THRONG_PETSC(MatCreateVecs(matrix_.matrix(), to_.out(), from_.out()));
  THRONG_PETSC(PCCreate(system.comm().get(), factors_.out()));
  THRONG_PETSC(PCSetOptionsPrefix(factors_, "fft_"));
  THRONG_PETSC(PCSetOperators(factors_, matrix_.matrix(), matrix_.matrix()));
  if (system.comm().size() == 1) {
    choose_factors(factors_, whole || complete_on_each_rank(system));
    return;
  }
  THRONG_PETSC(PCSetType(factors_, whole ? PCREDUNDANT : PCASM));
  THRONG_PETSC(PCSetFromOptions(factors_));
}

bool SparseInverse::update(const Magnitudes& scales, double shift) {
  const bool first = sizes_.empty();
  sizes_ = scales.unknowns;
  matrix_.assemble(scales, shift);
  THRONG_PETSC(PCSetUp(factors_));
  PetscBool overlapping = PETSC_FALSE;
  THRONG_PETSC(PetscObjectTypeCompare(reinterpret_cast<PetscObject>(static_cast<PC>(factors_)),
                                      PCASM, &overlapping));
  if (first && overlapping == PETSC_TRUE) {
    KSP* parts = nullptr;
    PC own = nullptr;
    THRONG_PETSC(PCASMGetSubKSP(factors_, nullptr, nullptr, &parts));
    THRONG_PETSC(KSPGetPC(parts[0], &own));
    choose_factors(own, complete_on_each_rank(system_));
  }
  THRONG_PETSC(PCSetUpOnBlocks(factors_));
  // A breakdown may show only in the result, and no equations respond so little as to give this.
  constexpr double absurd = 1e30;
  double length = 0;
  THRONG_PETSC(VecSet(from_, 1));
  THRONG_PETSC(PCApply(factors_, from_, to_));
  THRONG_PETSC(VecNorm(to_, NORM_2, &length));
  return length < absurd;
}

void SparseInverse::apply(std::span<const double> f, std::span<double> step) {
  const VectorLayout& layout = system_.layout();
  const Index n = layout.fields;
  const std::span<const double> factors = matrix_.row_factors();
  {
    const Writing rows(from_);
    for (int e = 0; e < n; ++e) {
      const std::span<const double> values = system_.to_points(layout.field(f, e));
      for (Index i = 0; i < std::ssize(values); ++i)
        rows[i * n + e] = factors[i * n + e] * values[i];
    }
  }
  THRONG_PETSC(PCApply(factors_, from_, to_));
  const Reading unknowns(to_);
  for (int field = 0; field < n; ++field) {
    for (Index i = 0; i < std::ssize(values_); ++i)
      values_[i] = sizes_[field] * unknowns[i * n + field];
    std::ranges::fill(layout.field(step, field), 0);
    system_.add_spectrum(values_, layout.field(step, field));
  }
}

}  // namespace throng::tensor
