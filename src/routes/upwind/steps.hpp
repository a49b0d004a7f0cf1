/// Newton's method on a grid, in one of two sets of unknowns.
///
/// If players read the crowd only through prices and other numbers, those alone are the unknowns.
/// The function is then their residual once the value and the mass have been solved for, which
/// policy iteration does from any start. Otherwise the whole state is unknown.
///
/// Either way a step is found by GMRES. One sweep from a slightly changed state gives the product
/// of the Jacobian and the preconditioner's inverse, so no derivative of a policy is needed.
#pragma once

#include "equations.hpp"
#include "markets.hpp"
#include "throng/scheme/grids.hpp"

namespace throng::upwind {

/// The length of GMRES's cycle. It is shorter where the vectors are long.
inline int krylov_cycle(const Roles& roles, int directions) {
  return roles.local && directions > 1 ? 60 : 200;
}

class Steps final : public GridRoute {
 public:
  /// Collective. `problem` and `plan` outlive it.
  Steps(const Context& context, const Problem& problem, const Plan& plan);

  [[nodiscard]] VecHandle start(const Solution& from) override;
  /// Its one parameter is a speed: the viscosity that it adds is that times the axis's length.
  void set_stage(const Stage& stage) override;
  [[nodiscard]] Mat jacobian() override { return product_matrix_; }
  void configure(KSP ksp) override;
  void function(Vec x, Vec f) override;
  void linearize(Vec x) override;
  [[nodiscard]] double merit(Vec x, Vec f) override;
  [[nodiscard]] bool merit_moves() const override { return true; }
  [[nodiscard]] std::optional<LinearSolve> last_linear_solve() const override { return linear_; }
  [[nodiscard]] double change(Vec x, Vec y) override;
  [[nodiscard]] std::string blame(Vec x) override;
  [[nodiscard]] Solution solution(Vec x) override;
  [[nodiscard]] Audit audit(Vec x) override;

  // replies.cpp
  void best_reply(Vec x, Vec reply) override;
  [[nodiscard]] std::optional<std::array<Solution, 2>> values_against(
      const Solution& given) override;

  // settling.cpp
  [[nodiscard]] Settled settle(const Solution& from, const NewtonSettings& settings, bool persist,
                               const Iterate& iterate) override;

 private:
  /// The entries of a state that a vector holds on this rank.
  [[nodiscard]] std::span<double> entries(const State& y) const;
  /// Collective.
  void unpack(std::span<const double> x, const State& y) const;
  [[nodiscard]] MatrixView numbers(const State& y) const;
  /// Collective. Makes `now_` the state of x, with its residual.
  void visit(Vec x);
  void measure_sizes();
  /// Collective. Sweeps `now_` towards `goal_`.
  void sweep();
  /// The preconditioner's inverse times a residual, or times the Jacobian times a change. Changes
  /// are relative to `sizes_`.
  void precondition(Vec residual, Vec out);
  void multiply(Vec change, Vec out);
  void collect(double epsilon, std::span<const double> change, Vec out);
  void solve_step(Vec residual, Vec step);

  // settling.cpp
  [[nodiscard]] Settled conclude(VecHandle x, const NewtonResult& result);
  [[nodiscard]] Settled search_prices(const Solution& from, const NewtonSettings& settings,
                                      const Iterate& iterate);
  [[nodiscard]] std::optional<Settled> lower_viscosity(const Solution& from,
                                                       const NewtonSettings& settings,
                                                       const Iterate& iterate);
  [[nodiscard]] double typical_speed(const Solution& from);

  Context context_;
  const Plan& plan_;
  Equations equations_;
  Responses responses_;
  bool whole_;  ///< Whether the whole state is unknown.
  State now_, residual_;
  State base_, base_residual_;  ///< Where it was last linearised, or started.
  State goal_;
  bool visited_ = false;  ///< Whether `now_` is the solved state of its numbers.
  bool linearised_ = false;
  std::string failure_;
  std::vector<double> sizes_;  ///< Of each entry of a vector.
  /// How far the numbers move the value, which gives it a size where a guess leaves it none.
  double moved_value_ = 0;
  double drift_ = HUGE_VAL;  ///< The relative change since the preconditioner was made.
  double expected_ = 1;      ///< The relative size of the last preconditioned residual.
  LinearSolve linear_;
  LinearMap product_ = [this](Vec change, Vec out) { multiply(change, out); };
  LinearMap step_ = [this](Vec residual, Vec step) { solve_step(residual, step); };
  MatHandle product_matrix_;
  VecHandle work_;
  Handle<KSP, KSPDestroy> krylov_;
};

}  // namespace throng::upwind
