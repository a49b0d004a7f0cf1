/// The natural sizes of scheme/sizing.hpp, from spectra. A field's mean over space has a size of
/// its own: under a small discount it dwarfs the rest, yet no derivative in space sees it.
#pragma once

#include <span>
#include <vector>

#include "equations.hpp"
#include "throng/scheme/sizing.hpp"

namespace throng::tensor {

/// Everything is by slot.
struct Magnitudes {
  std::vector<double> unknowns;
  std::vector<double> means;  ///< The same for their means over space.
  Matrix rows;                ///< With a row for each time.

  /// Multiplies each unknown in a vector by its size, or divides it. An unknown of its own size
  /// everywhere then has the same norm on any grid in space.
  void scale(const Equations& system, std::span<const double> from, std::span<double> to,
             bool divide) const;
};

/// Collective. The system was last linearised at x.
Magnitudes find_scales(const Equations& system, std::span<const double> x);

}  // namespace throng::tensor
