/// The sizes against which unknowns and rows are measured, so that units do not matter.
///
/// The size of an unknown is the value at which it would outweigh all the terms of the equation
/// that determines it. That is never less than the unknown itself, and it stays meaningful for one
/// that is zero, or only rounding.
#pragma once

#include <span>
#include <vector>

#include "rows.hpp"

namespace throng::fft {

struct Scales {
  /// The part of its size below which an unknown counts as nearly zero.
  static constexpr double small = 1e-2;

  std::vector<double> unknowns;  ///< The fields, then the constants.
  std::vector<double> rows;      ///< For each entry of a block, with its tail.
};

/// `magnitudes` are those of the unknowns at the last linearisation of the groups.
Scales find_scales(const Layout& layout, std::span<const Rows> groups,
                   std::span<const double> magnitudes);

}  // namespace throng::fft
