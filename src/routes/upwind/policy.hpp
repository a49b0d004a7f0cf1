/// What the players do in one slice, for a given value: the scheme of Engquist and Osher.
///
/// Along each direction a player moves up if the forward difference says so, and down if the
/// backward one does. If neither does, it takes the momentum at which it stands still. If both do,
/// as on a ridge, it does both, which keeps the equations smooth enough for Newton's method.
///
/// Each equation is multiplied by the length of the slice.
#pragma once

#include "chain.hpp"
#include "chooser.hpp"

namespace throng::upwind {

class Policy {
 public:
  /// The arguments outlive it.
  Policy(Scene& scene, const Plan& plan);

  /// Added to the viscosity along each direction.
  std::vector<double> added;

  /// Collective. Decides in the scene as it is now, and leaves the controls there. Those of a
  /// result come from central differences.
  void decide(bool for_result = false);

  /// Of the value's equation.
  std::vector<double> residual;
  /// The part of those who come to a node that stay in the game. Where players stop, it rises from
  /// 0 to 1 as the free boundary crosses the cell, so that the crowd does not move in jumps.
  std::vector<double> survival;
  std::vector<double> objective;  ///< The least of cost and expected change of the value.
  Matrix stored;                  ///< As Scene::controls, in the form in which results hold them.
  std::string stranded;  ///< A place on a constrained wall where no choice keeps a player inside.

  /// The chain whose matrix is the Jacobian of the value's equation.
  const Chain& value_chain();
  /// Collective. That of the mass. Its drift is the same, but empties a cell by its width and not
  /// by the distance to the next node: on a graded mesh, that keeps the error a series in h.
  const Chain& mass_chain();
  /// The rate at which a node's mass leaves across a wall, or enters a node that lies on one.
  [[nodiscard]] double exit_rate(int state, Index node, int direction, int side) const {
    return rate(state, node, direction, side, true);
  }

  [[nodiscard]] double drift(int state, Index node, int direction) const {
    return speeds_[state](node, 2 * direction + 1) - speeds_[state](node, 2 * direction);
  }
  /// With what was added to the game's own, and for a central drift, what keeps it monotone.
  [[nodiscard]] double viscosity(int state, Index node, int direction) const {
    return viscosities_[state](node, direction);
  }
  [[nodiscard]] double largest_momentum() const;
  /// What is wrong with the model if this is its solution, on this rank's nodes; or nothing.
  [[nodiscard]] std::string fault() const;
  /// Whether players leave through a wall at once, and no mass can lie on it.
  [[nodiscard]] bool pins(int direction, int side) const;

 private:
  enum class Move : std::uint8_t { down, up, still, both };

  [[nodiscard]] Wall wall(int direction, int side) const;
  [[nodiscard]] bool viscous(int direction) const;
  [[nodiscard]] bool central(int direction) const;
  [[nodiscard]] double rate(int state, Index node, int direction, int side, bool of_mass) const;

  void take_slopes(int state, Batch& all, bool for_result);
  void upwind(int state, int direction, Batch& all);
  /// Leaves in `part` the momenta at which the drift vanishes, and in `result` the choices there.
  /// Returns the rows that have none.
  std::vector<int> stand_still(int state, int direction, Batch& part, Matrix& result);
  void centre(int direction, Batch& all);
  void choose(int state, bool for_result);
  void balance(int state);
  void stop(int state);
  void fill(Chain& chain, bool of_mass) const;

  Scene& scene_;
  const Mesh& mesh_;
  AxisSet central_;
  std::vector<Chooser> choosers_;
  std::vector<Term> knowns_;  ///< The discount, and the viscosity along each direction.
  std::vector<std::optional<Term>> stopping_;
  std::vector<bool> coupled_;  ///< Whether a drift may depend on the momentum along another axis.
  std::vector<std::vector<bool>> steers_;  ///< Whether the drift along a direction is chosen.
  std::vector<Index> first_link_;
  Chain chain_;

  // For each state. Speeds are towards each side, as the moves of a chain.
  std::vector<Matrix> speeds_, viscosities_, results_;
  std::vector<double> discount_;
  std::vector<bool> stopped_;

  // For the state at hand.
  Matrix value_;   ///< Padded, with a column for each state.
  Matrix slopes_;  ///< Towards each side.
  std::array<Matrix, 2> trials_;
  std::vector<std::vector<Move>> moves_;
  std::vector<std::vector<std::pair<int, std::vector<double>>>> ridges_;  ///< What moving adds.
};

}  // namespace throng::upwind
