/// The functions along one axis of a tensor grid, and the nodes whose values fix them.
///
/// A periodic axis has waves, and equally spaced nodes from LOW. Any other is cut into slabs, each
/// with Chebyshev polynomials and their extrema. Two slabs share the node where they meet.
#pragma once

#include <span>
#include <vector>

#include "throng/approx/domain.hpp"
#include "throng/base/record.hpp"
#include "throng/linalg/axis_matrix.hpp"

namespace throng {

/// In the place of the order of a derivative: the integral over the axis.
inline constexpr int integrated = -1;

struct Slabs {
  std::vector<double> cuts;  ///< Rising, with both ends of the axis.
  std::vector<int> degrees;

  static Slabs single(const Axis& axis, int degree) { return {{axis.low, axis.high}, {degree}}; }

  [[nodiscard]] int count() const { return static_cast<int>(degrees.size()); }
  [[nodiscard]] double width(int slab) const { return cuts[slab + 1] - cuts[slab]; }
  /// The slab that holds x, or the nearest.
  [[nodiscard]] int find(double x) const;
  [[nodiscard]] int node_count() const;
  [[nodiscard]] int coefficient_count() const { return node_count() + count() - 1; }
  [[nodiscard]] std::vector<double> nodes() const;
  /// Whether they cover the axis, and have widths and degrees.
  [[nodiscard]] bool span(const Axis& axis) const;
  bool operator==(const Slabs&) const = default;

  /// From values at the nodes to a derivative there. A shared node takes it from the slab before,
  /// or with `backward`, from the slab after.
  [[nodiscard]] AxisMatrix derivative(int order, bool backward = false) const;
  /// From values at the nodes to coefficients.
  [[nodiscard]] AxisMatrix analysis() const;
  /// From coefficients to a derivative, or the integral, at each of the points.
  [[nodiscard]] AxisMatrix synthesis(std::span<const double> points, int order) const;
  /// The weights of the nodes in the integral from `low` to `high`.
  [[nodiscard]] std::vector<double> weights(double low, double high) const;
};

/// Those of time, from the arrays "cuts" and "degrees" after `prefix`; none without a time axis.
/// Throws InputError if they do not cover the horizon.
Slabs load_slabs(const Domain& domain, const Record& record, const std::string& prefix);

struct Basis {
  int count = 0;  ///< Of the nodes.
  Slabs slabs;    ///< None on a periodic axis.

  /// In one slab. Throws InputError for fewer than two nodes.
  Basis(const Axis& axis, int nodes);
  explicit Basis(Slabs pieces) : count(pieces.node_count()), slabs(std::move(pieces)) {}

  [[nodiscard]] std::vector<double> nodes(const Axis& axis) const;
  bool operator==(const Basis&) const = default;
};

/// One slab along each axis.
std::vector<Basis> plain_bases(const Domain& domain, std::span<const int> counts);

}  // namespace throng
