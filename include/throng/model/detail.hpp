/// Where known functions have narrow detail: bumps, steps, kinks and poles, in any dimension.
///
/// Sampling cannot find what lies between its points, but bounds over a box can. Detail is born at
/// a nonlinear operation, so each of those is searched by itself, where nothing smooth hides it:
/// the boxes over which it may vary the most are bisected until it varies little.
#pragma once

#include "throng/approx/domain.hpp"
#include "throng/expr/expr.hpp"
#include "throng/shape/spacing.hpp"

namespace throng {

/// The middle of a box that the search met.
struct Spot {
  std::vector<double> point;
  std::vector<double> widths;  ///< As parts of the axes: about those of the detail there.
  bool singular = false;       ///< Whether it lies on the way to a jump, a kink or a pole.
};

/// The same on every rank. Around each narrow feature, spots lie at all distances. Those of a
/// shape lie inside it, or within their own width of it.
std::vector<Spot> find_detail(std::span<const Expr> expressions, const Domain& box);

/// A patch of a shape in which points would see the detail of a spot.
Spacing::Patch patch_for(const Shape& shape, const Spot& spot);

Matrix points_of(std::span<const Spot> spots, int axes);

}  // namespace throng
