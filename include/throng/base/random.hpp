/// Random numbers that depend on a seed and a position alone, and so not on the rank count.
#pragma once

#include <cmath>
#include <cstdint>
#include <numbers>

namespace throng {

/// The `position`-th output of the SplitMix64 generator.
inline std::uint64_t random_bits(std::uint64_t seed, std::uint64_t position) {
  std::uint64_t z = seed + (position + 1) * 0x9e3779b97f4a7c15U;
  z = (z ^ (z >> 30U)) * 0xbf58476d1ce4e5b9U;
  z = (z ^ (z >> 27U)) * 0x94d049bb133111ebU;
  return z ^ (z >> 31U);
}

/// 64 bits as a number strictly between 0 and 1.
inline double unit_interval(std::uint64_t bits) {
  return (static_cast<double>(bits >> 12U) + 0.5) * 0x1p-52;
}

inline double random_uniform(std::uint64_t seed, std::uint64_t position) {
  return unit_interval(random_bits(seed, position));
}

inline double random_normal(std::uint64_t seed, std::uint64_t position) {
  return std::sqrt(-2 * std::log(random_uniform(seed, 2 * position))) *
         std::cos(2 * std::numbers::pi * random_uniform(seed, 2 * position + 1));
}

}  // namespace throng
