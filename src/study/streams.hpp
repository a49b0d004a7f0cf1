/// Each player has its own streams of random numbers, so its path does not depend on the ranks.
#pragma once

#include "throng/base/random.hpp"
#include "throng/parallel/comm.hpp"

namespace throng {

enum class Draw : std::uint8_t { start, noise, exit, clock };

inline std::uint64_t stream_of(std::uint64_t seed, Index player, Draw purpose) {
  return random_bits(random_bits(seed, static_cast<std::uint64_t>(purpose)), player);
}

inline std::vector<std::uint64_t> streams_of(std::uint64_t seed, Range players, Draw purpose) {
  std::vector<std::uint64_t> streams;
  for (Index p = players.begin; p < players.end; ++p)
    streams.push_back(stream_of(seed, p, purpose));
  return streams;
}

}  // namespace throng
