/// Operators as they act on a spectrum: a factor for each wave, times a matrix in time.
///
/// On a grid of even size, the Nyquist waves have no derivative of odd order. They are left out:
/// their factor is 0 in every operator, and their equations are dropped.
#pragma once

#include <span>
#include <vector>

#include "throng/space/spectral_grid.hpp"

namespace throng::fft {

/// The terms of an operator that have the same order in time.
struct Part {
  int order = 0;
  Matrix derivative;            ///< From all times to the nodes, unless the order is 0.
  std::vector<Complex> symbol;  ///< For each of this rank's waves.
  double magnitude = 0;         ///< Of its effect on the longest waves and on the whole horizon.
  double level = 0;             ///< The same for the terms that do not vanish at k = 0.
  bool odd = false;             ///< Whether the order in space is odd.
};

/// The parts of each operator, for reading it at the run `nodes` of the times.
std::vector<std::vector<Part>> split_operators(const SpectralGrid& grid,
                                               std::span<const Operator> operators, Range nodes);

/// out = factor times an operator applied to the spectrum of a field, which has `times_count`
/// entries for each wave. `out` may stop short of the last waves.
void apply_operator(std::span<const Part> parts, double factor, std::span<const Complex> field,
                    int times_count, Range nodes, std::span<Complex> out,
                    std::vector<Complex>& scratch);

/// Without time, adds the same to `out`, from wave number `first` on.
void add_operator(const Part& part, double factor, std::span<const Complex> field,
                  std::span<Complex> out, std::size_t first);

}  // namespace throng::fft
