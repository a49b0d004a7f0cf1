/// The equations of all the slices, and the sweeps that solve them: the value backward in time, the
/// mass forward, and then the givens.
#pragma once

#include "policy.hpp"
#include "reducer.hpp"

namespace throng::upwind {

/// Every function is collective. `r` is a residual.
class Equations {
 public:
  /// The arguments outlive it.
  Equations(const Comm& comm, const Problem& problem, const Plan& plan);
  Equations(const Equations&) = delete;
  Equations& operator=(const Equations&) = delete;

  const Roles roles;
  const Mesh mesh;
  Scene scene;
  Policy policy;
  /// For each price and other number, the largest term of its equation in the last residual.
  std::vector<double> term_sizes;

  /// Sets what the data fix of a state's mass: that at the first time, or that of each group.
  void impose_mass(const State& y);
  /// Sets the givens of one slice that are not prices. The scene has its controls.
  void impose_givens(const State& y, int k);

  void residual(const State& y, const State& r);

  /// Solves for the value, with the crowd and the givens as they are. From a state that was solved
  /// for nearly the same givens, a `tangent` solve takes one step. Returns what failed, or nothing.
  [[nodiscard]] std::string respond(const State& y, bool tangent);
  /// Replaces the value by what its own policy truly costs.
  void evaluate_policy(const State& y);
  /// Solves for the mass under the value's policy, and leaves the residual of the givens.
  void follow(const State& y, const State& r);
  /// That for one slice, whose policy is decided.
  void move_mass(const State& y, int k);

  /// Keeps the matrices of this state for sweep().
  void freeze(const State& y);
  /// One sweep with them, towards the state whose residual is `goal`. It leaves the numbers, and
  /// puts how far their residual is from the goal in `r`.
  void sweep(const State& y, const State& goal, const State& r);

  /// Heeds the alarm, in a few of the slices.
  void poll(int k) const;
  /// Decides the policy of a slice.
  void enter(const State& y, int k);
  /// Where that policy has no value, and why; or nothing.
  [[nodiscard]] std::string blame();
  bool stranded = false;  ///< Whether the last blame was a constraint that cannot be kept.
  /// What enters the game in the slice, at each node.
  [[nodiscard]] std::vector<double> arrivals();
  void terminal_cost(const State& y, std::span<double> cost);
  /// The residual of the givens in the slice.
  void givens(const State& y, int k, const State& r);

 private:
  struct Inverses {
    Inverse value, mass;
  };

  [[nodiscard]] Inverses make_inverses(bool rough) const;
  [[nodiscard]] double shift(const Chain& chain) const;
  /// What the mass chain's outflow must equal.
  [[nodiscard]] std::vector<double> inflow(const State& y, int k);
  void mass_residual(const State& y, int k, std::span<double> r);
  void borders(const State& y, const State& r);
  void finish_givens(const State& y, const State& r) const;
  [[nodiscard]] std::string settle_value(const State& y, int k, bool tangent);

  std::vector<std::optional<Term>> sources_, terminal_costs_;
  std::map<int, Reducer> reducers_;
  Formulas markets_;
  Inverses exact_;
  std::vector<Inverses> frozen_;  ///< Each serves a run of the slices.
  const Plan& plan_;
};

}  // namespace throng::upwind
