/// The sizes against which unknowns and rows are measured, so that units do not matter.
///
/// The size of an unknown is the value at which it would outweigh all the terms of the equation
/// that determines it. That is never less than the unknown itself, and it stays meaningful for one
/// that is zero, or only rounding. A field's mean over space has a size of its own: under a small
/// discount it dwarfs the rest, yet no derivative in space feels it.
#pragma once

#include <span>
#include <vector>

#include "rows.hpp"

namespace throng::fft {

struct Scales {
  /// The part of its size below which an unknown counts as nearly zero.
  static constexpr double small = 1e-2;

  std::vector<double> unknowns;  ///< The fields, then the constants.
  std::vector<double> means;     ///< The same at k = 0.
  std::vector<double> rows;      ///< For each entry of a block, with its tail.

  /// Multiplies each unknown in a vector by its size.
  void multiply(const Layout& layout, std::span<Complex> v) const;
};

/// Collective. The groups were last linearised at x.
Scales find_scales(const Comm& comm, const Layout& layout, std::span<const Rows> groups,
                   std::span<const Complex> x);

}  // namespace throng::fft
