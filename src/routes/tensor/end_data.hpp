/// Data at an end of time that have a kink or a jump.
///
/// Their values at the nodes get their smooth part wrong by the square of the spacing, and
/// diffusion keeps that error. Their projection on the polynomials and waves gets it right, and
/// diffusion soon removes the rest.
#pragma once

#include "throng/expr/system.hpp"
#include "throng/model/problem.hpp"
#include "throng/space/spectral_grid.hpp"

namespace throng::tensor {

/// Collective. Replaces the table of `system`, at a box of the points on `face`, by its projection.
void project_end_data(const SpectralGrid& grid, const Problem& problem, End face,
                      const System& system, const Extent& box, MatrixView table);

}  // namespace throng::tensor
