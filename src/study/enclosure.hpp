/// What the walls do to one step of a player.
#pragma once

#include "throng/model/problem.hpp"

namespace throng {

class Enclosure {
 public:
  /// The form outlives it.
  explicit Enclosure(const Problem& form);

  /// A step, by its coordinates along the axes of space.
  struct Stride {
    std::span<const double> from;
    std::span<double> to;
    std::span<const double> variances;  ///< Of its noise.
    /// In a shape: about how far its start lies from any wall.
    double clearance = 0;
  };

  /// Turns the end of the step back at walls, and wraps it round periodic axes. If it passes an
  /// exit, it ends there, and the result is the part of it that was taken.
  [[nodiscard]] std::optional<double> confine(const Stride& stride) const;

  /// Whether noise took a confined step through an exit and back, as it does with the chance that
  /// Brownian bridges have; the step then ends on that exit. `luck` is uniform. In a shape,
  /// `distances` are those of the step's two ends from an exit.
  [[nodiscard]] bool strays_out(const Stride& stride, std::array<double, 2> distances,
                                double luck) const;

 private:
  [[nodiscard]] std::optional<double> confine_in_shape(const Stride& stride) const;
  void wrap(std::span<double> point) const;

  std::vector<Axis> axes_;
  std::vector<std::array<Wall, 2>> walls_;
  const Shape* shape_;
  std::vector<bool> exits_;  ///< By the face of the shape.
};

}  // namespace throng
