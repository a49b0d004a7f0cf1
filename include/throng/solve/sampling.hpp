/// Where equations are imposed and inspected. Point number i is the same on any number of ranks,
/// and each rank makes only its own run.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "throng/solve/plan.hpp"

namespace throng {

/// Points spread over the ranks, with weights that take a mean over them.
struct Sample {
  Matrix points;
  std::vector<double> weights;
  Index total = 0;
  std::optional<Grid> grid;  ///< If the points are this rank's share of one.

  /// Collective.
  [[nodiscard]] Matrix read(const Solution& solution, std::span<const Operator> operators) const {
    return grid ? solution.apply(operators, *grid) : solution.apply(operators, points);
  }
};

/// One coordinate held fixed, as on a face or at one time.
struct Pin {
  int axis = 0;
  double value = 0;
};

std::optional<Pin> pin_at(const Domain& domain, std::optional<Face> face);

/// The plan's points inside the domain, or on a face.
Sample sample_points(const Comm& comm, const Plan& plan, std::optional<Face> face = std::nullopt);

/// `count` evenly weighted Sobol or random points.
Sample scatter(const Comm& comm, const Domain& domain, Layout layout, std::uint64_t seed,
               Index count, std::optional<Pin> pin = std::nullopt);

/// A rule for means, exact for products of two functions with the given modes, unless that takes
/// over `limit` points. It shares no points with sample_points(). In high dimensions it is Sobol's.
Sample quadrature(const Comm& comm, const Domain& domain, std::span<const int> modes, Index limit,
                  std::optional<Pin> pin = std::nullopt);

/// Points, the boundary among them, that come near the extremes of a function with these modes.
Sample lookouts(const Comm& comm, const Domain& domain, std::span<const int> modes, Index limit,
                std::optional<Pin> pin = std::nullopt);

/// Gauss-Legendre nodes on [0, 1], and their weights.
std::pair<std::vector<double>, std::vector<double>> gauss_rule(int count);

/// Counts along each axis, in the proportions of `needs`, whose product is near `total`.
std::vector<int> apportion(std::span<const double> needs, Index total);

}  // namespace throng
