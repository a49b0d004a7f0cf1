/// A game as the controlled process of one player: what a monotone scheme discretises.
///
/// In each state, with v = sense u the player's cost to go and p its gradient,
///
///     -v_t + rho v - sum_a nu_a v_aa - min_c [L + b.p + sum_j rate_j (v_j - v)] - Hbar = 0,
///
/// unless to stop costs less, and the density obeys the adjoint equation with its source.
///
/// Expressions read the problem's fields, its constants and its reductions. Besides, the drift and
/// the cost may read the momenta, which is how a Hamiltonian is stated: b = -D_p H, and
/// L = F - H - b.p. Parameter 0 is a momentum, over which a drift that jumps is spread.
#pragma once

#include <array>

#include "throng/approx/graded.hpp"
#include "throng/model/controls.hpp"
#include "throng/model/reduction.hpp"

namespace throng {

enum class Wall : std::uint8_t { reflecting, absorbing, constrained };

struct Process {
  struct Switch {
    int to = 0;  ///< A state.
    Expr rate;
  };

  /// Costs are costs, whatever the sense.
  struct State {
    int value = 0, density = 0;  ///< Fields.
    std::vector<Control> controls;
    std::vector<Expr> drift;      ///< Along each axis; zero along time.
    std::vector<Expr> viscosity;  ///< Likewise, and known.
    Expr cost;                    ///< With the coupling.
    Expr discount;                ///< Known.
    Expr source;
    std::vector<Switch> switches;
    std::optional<Expr> stopping_cost;
    std::optional<Expr> initial_density, terminal_cost;  ///< With time. The first is known.
    double initial_mass = 0;
    int group = 0;

    /// What the controls minimise.
    [[nodiscard]] Expr objective() const;
  };

  /// States between which players switch.
  struct Group {
    /// Its Hbar, if it is ergodic. Then the sum of integral(u) over its states is 0.
    std::optional<int> ergodic_constant;
    std::optional<double> mass;  ///< If it has no time, exit or stopping.
  };

  /// residual = 0, at every time. It does not vary in space.
  struct Market {
    std::string name;
    Expr residual;
  };

  double sense = 1;  ///< -1 where players maximise, so that u is their reward.
  std::vector<State> states;
  std::vector<Group> groups;
  /// Low and high, for each axis. Only an interval's can be other than reflecting, and a
  /// constrained one has no viscosity across it.
  std::vector<std::array<Wall, 2>> walls;
  AxisSet viscous = 0;          ///< The axes with a viscosity everywhere, in every state.
  std::vector<Expr> prices;     ///< Constants, or with time fields of time alone.
  std::vector<Market> markets;  ///< As many.
  std::string reason;           ///< Why no smooth form exists, if none does.

  [[nodiscard]] bool has(Wall kind) const {
    return std::ranges::any_of(walls,
                               [&](auto ends) { return ends[0] == kind || ends[1] == kind; });
  }
};

/// A known density that may have atoms. Its plain values leave them out.
class Measure : public KnownFunction {
 public:
  /// For each axis, cells that resolve it.
  [[nodiscard]] virtual std::vector<GradedAxis> cells() const = 0;
  /// At the nodes of other cells: the mass in each, over its volume.
  [[nodiscard]] virtual Expr averaged(std::span<const GradedAxis> cells) const = 0;
};

/// Some measure that f reads, or null.
std::shared_ptr<const Measure> find_measure(const Expr& f);
/// f with each of its measures averaged over these cells.
Expr with_atoms(const Expr& f, std::span<const GradedAxis> cells);

}  // namespace throng
