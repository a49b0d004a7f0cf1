/// An unknown function as a sum of products of the bases of its axes.
#pragma once

#include "axis_prior.hpp"
#include "throng/infer/fit.hpp"

namespace throng {

/// A mode has the number of a function of each axis.
using Modes = std::vector<MultiIndex>;
using Coefficients = std::map<MultiIndex, double>;

class Expansion {
 public:
  /// Collective.
  Expansion(const Comm& comm, const Problem& problem, const Inference::Function& function);

  [[nodiscard]] const std::string& name() const { return name_; }
  /// Its axes, by their numbers in the domain.
  [[nodiscard]] const std::vector<int>& places() const { return places_; }

  /// Those whose prior variance is above the part `cut` of the largest; or, if there are more than
  /// `most`, some more than that.
  [[nodiscard]] Modes modes(std::span<const double> lengthscales, double cut,
                            std::size_t most) const;
  /// L, where the coefficients have the covariance L L^T under a prior of size 1.
  [[nodiscard]] Matrix root(const Modes& modes, std::span<const double> lengthscales) const;

  [[nodiscard]] Expr function(const MultiIndex& mode) const;
  /// A column for each mode, at the same points that are spread over the domain.
  [[nodiscard]] Matrix spread_values(const Modes& modes) const { return values(modes, spread_); }
  /// Of a known function.
  [[nodiscard]] Coefficients project(const Expr& known, const Modes& modes) const;

  [[nodiscard]] StoredField sum(const Coefficients& coefficients) const;
  /// Collective. The variance of the sum, if its coefficients have the covariance S S^T.
  [[nodiscard]] StoredField variance(const Comm& comm, const Modes& modes,
                                     ConstMatrixView root) const;

 private:
  /// The points have its own axes.
  [[nodiscard]] Matrix values(const Modes& modes, ConstMatrixView points) const;
  [[nodiscard]] std::vector<int> node_counts(const Modes& modes, int factors) const;
  [[nodiscard]] StoredField series(std::span<const int> counts,
                                   std::span<const double> samples) const;

  std::string name_;
  int domain_axes_;
  std::vector<int> places_;
  std::vector<AxisPrior> axes_;
  Domain box_;
  Matrix spread_;
};

}  // namespace throng
