/// Quadrature rules and sets of points in a box. A flat axis keeps its one value.
///
/// Point number i is the same however a set is shared out, and each part makes only its own run.
#pragma once

#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "throng/approx/basis.hpp"
#include "throng/approx/domain.hpp"
#include "throng/approx/grid.hpp"

namespace throng {

/// Nodes on [0, 1], with weights that add up to 1.
struct Rule {
  std::vector<double> nodes, weights;
};

Rule gauss_rule(int count);
/// Equal weights at (i + offset) / count, moved by cluster().
Rule even_rule(int count, double offset, double clustering = 0);
/// Moves a point of [0, 1] towards the ends: not at all for 0, and for 1 as Chebyshev's lie.
double cluster(double u, double clustering);

enum class Layout : std::uint8_t { grid, sobol, random };

/// Points, with weights that take a mean over all the parts together.
struct Sample {
  Matrix points;
  std::vector<double> weights;
  Index total = 0;
  std::optional<Grid> grid;  ///< If the points are a part of one.
};

/// The product of rule(a) over the axes that are not flat.
Sample tensor_sample(Part part, const Domain& box, const std::function<Rule(int)>& rule);

/// `count` Sobol or random points; one, if every axis is flat.
Sample scatter(Part part, const Domain& box, Layout layout, std::uint64_t seed, Index count);

/// A rule that is exact for products of two functions with the given modes, unless that takes over
/// `limit` points. It meets no even_rule() with an offset of 0 or 1/2. On many axes it is Sobol's.
/// If time has several slabs, each gets a rule of its own.
Sample quadrature(Part part, const Domain& box, std::span<const int> modes, Index limit,
                  const Slabs& time = {});

/// Points, the boundary among them, that come near the extremes of a function with these modes.
Sample check_points(Part part, const Domain& box, std::span<const int> modes, Index limit,
                    const Slabs& time = {});

/// Beyond this many axes, a tensor rule is too large to be of use.
inline constexpr int most_tensor_axes = 4;

/// Counts along each axis, in the proportions of `needs`, whose product is near `total`.
std::vector<int> apportion(std::span<const double> needs, Index total);

}  // namespace throng
