/// What waves are to a periodic axis, for an axis with walls: the eigenvectors of the second
/// derivative under a field's conditions, averaged over each face.
///
/// Along an axis of n nodes, the first n - 2 modes are those eigenvectors, the smoothest first. The
/// last two are the faces: the values there that would meet the conditions if the inside were zero.
/// The transform to modes takes the effect of those values off the equations, and the transform
/// back adds them to what the conditions make of the inside. A later axis owns the edges.
#pragma once

#include <map>

#include "equations.hpp"

namespace throng::tensor {

/// At one end: a derivative of f, plus a multiple of f unless its order is 0, vanishes.
struct EndCondition {
  int order = 0;
  double value = 0;
  bool operator==(const EndCondition&) const = default;
  bool operator<(const EndCondition& other) const {
    return std::pair(order, value) < std::pair(other.order, other.value);
  }
};

struct Eigenbasis {
  Eigenbasis(const Slabs& slabs, const std::array<EndCondition, 2>& at_ends);

  std::array<EndCondition, 2> conditions;
  std::vector<double> eigenvalues;
  AxisMatrix forward;   ///< From nodes to modes.
  AxisMatrix backward;  ///< Its inverse. The first eigenvector has the mean 1.
  AxisMatrix ends;      ///< From the inside to the values at the ends that meet the conditions.
  Matrix lift;          ///< From the conditions' residuals to the values at the ends.
  Matrix pull;          ///< From those to the second derivative at each node inside.
};

class WallModes {
 public:
  /// Whether each equation has, along each axis with walls, either no conditions, or one at each
  /// end that reads its own field.
  static bool suit(const Equations& system);

  explicit WallModes(const Equations& system);

  /// Follows the last linearisation. Returns whether any basis has changed.
  bool update();

  /// The slot of the field that an equation determines between walls.
  [[nodiscard]] int field_of(int equation) const;
  /// Whether an equation has conditions, and so reads as "this field is given" at a face.
  [[nodiscard]] bool has_conditions(int equation) const;
  /// The factor of a part of a column, in an equation, at each of this rank's modes along the
  /// walls; or nothing, if it does not keep them apart. `field` may lie in the tail, and so may
  /// `equation`.
  [[nodiscard]] std::vector<double> factors(int equation, int field, const Symbol& part) const;
  /// Whether each of those modes is a face.
  [[nodiscard]] const std::vector<bool>& faces() const { return faces_; }

  /// Collective. The modes of each equation's residual, in the first pass.
  [[nodiscard]] std::vector<std::span<const double>> to_modes(std::span<const double> f);
  /// Where to put the modes of each field, once to_modes() has been called.
  [[nodiscard]] std::vector<std::span<double>> room(std::span<double> step);
  /// Collective. From there to the fields of `step`.
  void to_nodes(std::span<double> step);

 private:
  struct Wall {
    int place = 0;
    std::vector<const Eigenbasis*> bases;  ///< By field.
    /// At each end, from the residuals in the equations' slots to that of a field's own condition.
    std::array<Matrix, 2> mixing;
    std::vector<Matrix> diffusion;  ///< By equation: the mean factor of each field's second
                                    ///< derivative, at each time.
    std::vector<double> owned;  ///< For each entry after this axis, 1 unless a later face has it.
    std::vector<bool> inside;   ///< For each entry before it, whether it is on no earlier face.
  };

  [[nodiscard]] bool coupled(int equation, int field) const;
  const Eigenbasis* read_conditions(Wall& wall, int equation);
  void read_diffusion(Wall& wall) const;
  void lift(const Wall& wall);
  void extend(const Wall& wall, int field);
  void move_to(int pass);

  const Equations& system_;
  const SpectralGrid& grid_;
  int fields_;
  std::vector<Wall> walls_;
  std::map<std::tuple<int, double, std::array<EndCondition, 2>>, Eigenbasis> known_;
  std::vector<bool> faces_;
  std::vector<std::vector<double>> now_, next_;  ///< By slot.
  int pass_ = 0;
};

}  // namespace throng::tensor
