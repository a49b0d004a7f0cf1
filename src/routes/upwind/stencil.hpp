/// Weights on a grid point and its nearest neighbours, in up to three directions of space.
#pragma once

#include <array>

namespace throng::upwind {

inline constexpr int max_directions = 3;

struct Stencil {
  static constexpr int centre = 0;
  static constexpr int below(int direction) { return 1 + 2 * direction; }
  static constexpr int above(int direction) { return 2 + 2 * direction; }
  static constexpr int opposite(int slot) { return slot == centre ? centre : ((slot - 1) ^ 1) + 1; }

  static Stencil single(int slot, double weight = 1) {
    Stencil stencil;
    stencil.weights[slot] = weight;
    return stencil;
  }

  Stencil& add(int slot, double weight) {
    weights[slot] += weight;
    return *this;
  }

  Stencil& operator+=(const Stencil& other) {
    for (std::size_t slot = 0; slot < weights.size(); ++slot) weights[slot] += other.weights[slot];
    return *this;
  }

  /// Whether it is the identity.
  [[nodiscard]] bool pointwise() const { return weights == single(centre).weights; }

  std::array<double, 1 + 2 * max_directions> weights{};
};

}  // namespace throng::upwind
