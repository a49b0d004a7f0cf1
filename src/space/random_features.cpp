#include <cmath>
#include <numbers>

#include "throng/base/random.hpp"
#include "throng/linalg/blas.hpp"
#include "throng/space/feature_families.hpp"

namespace throng {
namespace {

/// Orthogonal columns, each distributed as a standard normal vector: Gram-Schmidt on such vectors,
/// which keep their lengths.
Matrix orthogonal_block(int size, std::uint64_t seed) {
  Matrix block(size, size);
  for (int j = 0; j < size; ++j) {
    const std::span<double> v = block.column(j);
    for (int i = 0; i < size; ++i) v[i] = random_normal(seed, j * size + i);
    const double length = std::sqrt(dot(v, v));
    for (int k = 0; k < j; ++k) {
      const std::span<const double> q = block.column(k);
      const double overlap = dot(q, v) / dot(q, q);
      for (int i = 0; i < size; ++i) v[i] -= overlap * q[i];
    }
    const double stretch = length / std::sqrt(dot(v, v));
    for (double& entry : v) entry *= stretch;
  }
  return block;
}

}  // namespace

Features random_features(const Domain& domain, Index count, std::span<const double> lengthscales,
                         std::uint64_t seed) {
  const int axes = domain.size();
  const int pairs = static_cast<int>((count + 1) / 2);
  Features features{domain, {}, Matrix(pairs, axes), {MultiIndex{}}};
  Matrix block;
  for (int w = 0; w < pairs; ++w) {
    if (w % axes == 0) block = orthogonal_block(axes, random_bits(seed, w));
    for (int a = 0; a < axes; ++a) {
      const double omega = block(a, w % axes) / lengthscales[a];
      const double lowest = 2 * std::numbers::pi / domain[a].length();
      features.waves(w, a) = domain[a].periodic() ? lowest * std::round(omega / lowest) : omega;
    }
    features.members.push_back({w, 0, false});
    features.members.push_back({w, 0, true});
  }
  features.members.resize(count);
  features.deviations.assign(count, std::sqrt(1.0 / pairs));
  return features;
}

}  // namespace throng
