#include <cmath>
#include <numbers>

#include "reducer.hpp"
#include "throng/approx/spectrum.hpp"
#include "throng/scheme/scheme.hpp"

namespace throng::upwind {
namespace {

std::vector<int> padded_counts(const Mesh& mesh) {
  std::vector<int> counts;
  for (const Mesh::Direction& d : mesh.directions())
    counts.push_back(d.periodic ? d.cells.cells : fast_size(2 * d.cells.cells + 1));
  return counts;
}

double cell_size(const Mesh::Direction& d) { return (d.cells.high - d.cells.low) / d.cells.cells; }

/// `wave` has an entry for each axis of the domain.
Complex grid_symbol(const Mesh& mesh, const Multiplier& multiplier, std::span<const int> wave) {
  if (multiplier.inverts_helmholtz()) {
    double denominator = 1;
    for (const Mesh::Direction& d : mesh.directions()) {
      const double root =
          2 * std::sin(std::numbers::pi * wave[d.axis] / d.cells.cells) / cell_size(d);
      denominator += root * root;
    }
    return 1 / denominator;
  }
  // The grid cannot tell the sign of its highest wave, so that one is dropped.
  for (const Mesh::Direction& d : mesh.directions()) {
    if (2 * wave[d.axis] == d.cells.cells) return 0;
  }
  return multiplier.symbol(wave);
}

/// The places of the mesh's own nodes among the transform's values.
std::vector<Index> transform_numbers(const Mesh& mesh, const Fft& fft) {
  std::vector<Index> numbers(mesh.size());
  std::vector<Index> point(mesh.dimension());
  for (Index i = 0; i < mesh.size(); ++i) {
    for (int d = 0; d < mesh.dimension(); ++d) point[d] = mesh.position(i, mesh.directions()[d]);
    numbers[i] = fft.number(point);
  }
  return numbers;
}

}  // namespace

Smoother::Smoother(const Mesh& mesh, const Multiplier& multiplier)
    : mesh_(mesh),
      counts_(padded_counts(mesh)),
      fft_(mesh.comm(), counts_, mesh.dimension()),
      shuffle_(mesh.comm(), volume(fft_.points()), transform_numbers(mesh, fft_)),
      symbol_(fft_.waves(), 1 / count_points(counts_)),
      confined_(multiplier.confined_kernel() != nullptr) {
  if (confined_) {
    transform_kernel(*multiplier.confined_kernel());
    return;
  }
  std::vector<int> k(mesh.dimension());
  std::vector<int> wave(mesh.points().columns());
  for (Index i = 0; i < fft_.waves(); ++i) {
    fft_.wave(i, k);
    for (std::size_t d = 0; d < k.size(); ++d) wave[mesh.directions()[d].axis] = k[d];
    symbol_[i] *= grid_symbol(mesh, multiplier, wave);
  }
}

void Smoother::transform_kernel(const Expr& kernel) {
  const Extent& box = fft_.points();
  Matrix displacements(volume(box), mesh_.points().columns());
  for (Index i = 0; i < displacements.rows(); ++i) {
    Index rest = i;
    for (int d = mesh_.dimension() - 1; d >= 0; rest /= box[d--].size()) {
      const Index j = box[d].begin + rest % box[d].size();
      displacements(i, mesh_.directions()[d].axis) =
          cell_size(mesh_.directions()[d]) *
          static_cast<double>(2 * j < counts_[d] ? j : j - counts_[d]);
    }
  }
  std::ranges::transform(throng::evaluate(kernel, displacements), fft_.values().begin(),
                         [](double g) { return std::isfinite(g) ? g : 0; });
  fft_.forward();
  for (std::size_t i = 0; i < symbol_.size(); ++i) symbol_[i] *= as_complex(fft_.spectrum())[i];
}

void Smoother::apply(std::span<double> values) {
  for (std::size_t i = 0; i < values.size() && confined_; ++i) values[i] *= mesh_.volumes()[i];
  std::ranges::fill(fft_.values(), 0);
  shuffle_.put_back(values, fft_.values());
  fft_.forward();
  const std::span<Complex> spectrum = as_complex(fft_.spectrum());
  for (std::size_t i = 0; i < symbol_.size(); ++i) spectrum[i] = times(spectrum[i], symbol_[i]);
  fft_.backward();
  shuffle_.pick(fft_.values(), values);
}

}  // namespace throng::upwind
