/// Solutions at a few points: enough to tell how far apart two are, and whether one is a copy of
/// the other under a symmetry.
#pragma once

#include "throng/model/problem.hpp"
#include "throng/scheme/solution.hpp"

namespace throng {

/// The fields that are not hidden, with any logarithm undone, at this rank's points.
using Portrait = Matrix;

/// A row for each of those fields, and one for each constant: numbers that no shift, reflection or
/// exchange of axes alters. The first is the mean.
using Signature = Matrix;

/// Every function is collective.
class Portraitist {
 public:
  /// For solutions with about these modes. Below its part of `sizes`, which may be empty, a field
  /// counts as flat.
  Portraitist(Comm comm, const Problem& problem, std::span<const int> modes,
              std::vector<double> sizes);

  [[nodiscard]] Portrait draw(const Solution& solution) const;

  /// What the changes of each field are measured against: how much it varies in these portraits.
  [[nodiscard]] std::vector<double> units(const Portrait& a, const Portrait& b) const;
  /// The largest difference, in those units. It is about 1 between unlike shapes.
  [[nodiscard]] double apart(const Portrait& a, const Portrait& b) const;
  /// The mean of (a - b)(c - d), in some units.
  [[nodiscard]] double product(const Portrait& a, const Portrait& b, const Portrait& c,
                               const Portrait& d, std::span<const double> units) const;

  /// The solution must give slopes.
  [[nodiscard]] Signature sign(const Solution& solution) const;
  /// The relative distance between two signatures; if `loosely`, whatever the order of their fields
  /// and their signs.
  [[nodiscard]] double unlikeness(const Signature& a, const Signature& b, bool loosely) const;

  /// Whether the solution varies along an axis on which any shift of it is another solution.
  [[nodiscard]] bool slides(const Solution& solution) const;

 private:
  Comm comm_;
  Domain domain_;
  AxisSet shifts_;
  Sample sample_;
  std::vector<int> fields_;
  std::vector<double> floors_;
};

}  // namespace throng
