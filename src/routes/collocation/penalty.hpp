/// The penalty part of the objective: the problem's rows at the patches' points, each weighted by
/// the square root of gamma or beta over its scale.
#pragma once

#include <string>

#include "prior.hpp"

namespace throng {

/// Every function but set_stage() is collective.
class Penalty {
 public:
  /// The arguments outlive the penalty.
  Penalty(const PriorInputs& inputs, const Problem& problem) : in_(inputs), problem_(problem) {}

  void set_stage(const Stage& stage) { stage_ = stage; }
  [[nodiscard]] double gamma() const { return stage_.penalty.value_or(in_.plan.gamma); }

  /// Without viscosity, log m and u matter only where there are players. Weights the points of
  /// such a game by the density in z, so that the features are spent there.
  void follow_crowd(std::span<const double> z);

  /// A field's scale is its expected size, and a row's is what such fields make of it.
  [[nodiscard]] Scales measure(std::span<const double> z, std::span<const double> constants) const;

  /// Nothing if the rows or their derivatives are not finite.
  [[nodiscard]] std::optional<LinearRows> linearize(std::span<const double> z,
                                                    std::span<const double> constants) const;

  /// The first row and point at which they are not, or nothing.
  [[nodiscard]] std::string blame(std::span<const double> z,
                                  std::span<const double> constants) const;

 private:
  [[nodiscard]] std::size_t sum_count() const {
    std::size_t count = 0;
    for (const Patch& patch : in_.patches) count += patch.sums.size();
    return count;
  }
  [[nodiscard]] double emphasis(std::size_t patch, Index point) const {
    return patch < emphasis_.size() && !emphasis_[patch].empty() ? emphasis_[patch][point] : 1;
  }
  [[nodiscard]] double weight(const Patch& patch, int row) const;
  [[nodiscard]] System::Inputs inputs(const Patch& patch, std::span<const double> z,
                                      std::span<const double> constants) const;

  const PriorInputs& in_;
  const Problem& problem_;
  Stage stage_;
  std::vector<std::vector<double>> emphasis_;  ///< By patch and point; or empty, for 1.
};

}  // namespace throng
