#include "smoother.hpp"

#include <cmath>
#include <numbers>

namespace throng::upwind {
namespace {

std::vector<int> shape(const Mesh& mesh) {
  std::vector<int> cells;
  for (const Mesh::Direction& d : mesh.directions()) cells.push_back(d.cells);
  return cells;
}

/// `wave` has an entry for each axis of the domain.
Complex grid_symbol(const Mesh& mesh, const Multiplier& multiplier, std::span<const int> wave) {
  if (multiplier.inverts_helmholtz()) {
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

/// The places of the mesh's own points among the transform's values.
std::vector<Index> transform_numbers(const Mesh& mesh, const Fft& fft) {
  const std::vector<int> cells = shape(mesh);
  std::vector<Index> numbers(mesh.numbers().begin(), mesh.numbers().end());
  std::vector<Index> point(cells.size());
  for (Index& number : numbers) {
    for (Index d = std::ssize(cells) - 1; d >= 0; number /= cells[d--])
      point[d] = number % cells[d];
    number = fft.number(point);
  }
  return numbers;
}

}  // namespace

Smoother::Smoother(const Mesh& mesh, const Filter& filter)
    : fft_(mesh.comm(), shape(mesh), static_cast<int>(mesh.directions().size())),
      shuffle_(mesh.comm(), volume(fft_.points()), transform_numbers(mesh, fft_)),
      symbol_(fft_.waves(), 1 / static_cast<double>(mesh.total())) {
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
  shuffle_.put_back(from, fft_.values());
  fft_.forward();
  const std::span<Complex> spectrum = as_complex(fft_.spectrum());
  for (std::size_t i = 0; i < symbol_.size(); ++i) spectrum[i] *= symbol_[i];
  fft_.backward();
  shuffle_.pick(fft_.values(), to);
}

}  // namespace throng::upwind
