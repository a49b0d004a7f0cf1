#include "smoother.hpp"

#include <cmath>
#include <numbers>

namespace throng::fd {
namespace {

std::vector<int> shape(const Mesh& mesh) {
  std::vector<int> cells;
  for (const Mesh::Direction& d : mesh.directions()) cells.push_back(d.cells);
  return cells;
}

/// `wave` has an entry for each axis of the domain.
Complex grid_symbol(const Mesh& mesh, const Multiplier& multiplier, std::span<const int> wave) {
  if (multiplier.text("f") == "inv_helmholtz(f)") {
    double denominator = 1;
    for (const Mesh::Direction& d : mesh.directions()) {
      const double root = 2 * std::sin(std::numbers::pi * wave[d.axis] / d.cells) / d.spacing;
      denominator += root * root;
    }
    return 1 / denominator;
  }
  // The grid cannot tell the sign of its highest wave, so that one is dropped.
  for (const Mesh::Direction& d : mesh.directions()) {
    if (2 * wave[d.axis] == d.cells) return 0;
  }
  return multiplier.symbol(wave);
}

}  // namespace

Smoother::Smoother(const Mesh& mesh, const Filter& filter)
    : fft_(mesh.comm(), shape(mesh), 1),
      shuffle_(mesh.comm(), fft_.points().size(), mesh.numbers()),
      symbol_(fft_.waves(), 1 / static_cast<double>(mesh.total())),
      slab_(fft_.points().size()) {
  std::vector<int> k(mesh.directions().size());
  std::vector<int> wave(mesh.domain().size());
  for (Index i = 0; i < fft_.waves(); ++i) {
    fft_.wave(i, k);
    for (std::size_t d = 0; d < k.size(); ++d) wave[mesh.directions()[d].axis] = k[d];
    for (const auto& multiplier : filter.multipliers) {
      symbol_[i] *= grid_symbol(mesh, *multiplier, wave);
    }
  }
}

void Smoother::apply(std::span<const double> from, std::span<double> to) {
  shuffle_.put_back(from, slab_);
  fft_.put(slab_);
  fft_.forward();
  const std::span<Complex> spectrum = fft_.spectrum();
  for (std::size_t i = 0; i < symbol_.size(); ++i) spectrum[i] *= symbol_[i];
  fft_.backward();
  fft_.get(slab_);
  shuffle_.pick(slab_, to);
}

}  // namespace throng::fd
