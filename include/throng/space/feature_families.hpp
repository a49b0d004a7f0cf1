/// The families of features. In each, `polynomial[a]` says whether axis a carries Chebyshev
/// polynomials; waves have the length of their axis as a period.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "throng/space/features.hpp"

namespace throng {

struct ModeSet {
  std::vector<bool> polynomial;
  std::vector<int> modes;  ///< N_a, the highest wave number or degree along each axis.
  /// Tensor features keep every degree up to N_a, and the waves with sum (k_a / N_a)^2 <= 1; from
  /// three axes up they drop the corners, where the degrees too lie outside that ellipsoid.
  /// Sparse features keep sum |k_a| / N_a <= 1 over all axes.
  bool sparse = false;

  /// The number of features, or `limit` if there are at least so many.
  [[nodiscard]] Index count(Index limit) const;
  bool operator==(const ModeSet&) const = default;
};

/// A coefficient's prior deviation is (1 + |k|^2)^(-smoothness / 2), with k its modes.
Features mode_features(const Domain& domain, const ModeSet& set, double smoothness);

/// Orthogonal random features for the kernel exp(-sum_a r_a^2 / (2 lengthscales[a]^2)): blocks of
/// orthogonal directions, with the lengths of Gaussian vectors. On a periodic axis a frequency is
/// rounded to the nearest that fits. A longer family begins with the shorter one.
Features random_features(const Domain& domain, Index count, std::span<const double> lengthscales,
                         std::uint64_t seed);

/// What ff.basis can name. A family is either a way to fill a ModeSet, or is drawn.
struct FeatureFamily {
  std::string name;
  bool all_axes = false;  ///< Whether it holds for all axes or none.
  Features (*draw)(const Domain&, Index count, std::span<const double> lengthscales,
                   std::uint64_t seed) = nullptr;
};

inline const std::vector<FeatureFamily> feature_families{
    {"tensor"}, {"fourier"}, {"chebyshev"}, {"sparse", true}, {"random", true, random_features}};

/// `name` is that of one of them.
inline const FeatureFamily& feature_family(std::string_view name) {
  return *std::ranges::find(feature_families, name, &FeatureFamily::name);
}

}  // namespace throng
