#include "throng/base/vector_math.hpp"

#include "throng/base/vector_functions.hpp"

namespace throng {

void exponentiate(std::span<double> x) {
  // Far below this the library leaves its fast path, and products of results go subnormal.
  constexpr double floor = -200;
  for (double& v : x) v = v < floor ? floor : v;
#pragma omp simd
  for (std::size_t i = 0; i < x.size(); ++i) x[i] = std::exp(x[i]);
}

void cosines_and_sines(std::span<const double> angles, std::span<double> cosines,
                       std::span<double> sines) {
  // In one loop the compiler would fuse the two into a scalar sincos.
#pragma omp simd
  for (std::size_t i = 0; i < angles.size(); ++i) cosines[i] = std::cos(angles[i]);
#pragma omp simd
  for (std::size_t i = 0; i < angles.size(); ++i) sines[i] = std::sin(angles[i]);
}

}  // namespace throng
