/// One slice of a state, as the expressions of the game read it.
#pragma once

#include "state.hpp"
#include "throng/expr/formulas.hpp"

namespace throng::upwind {

class Scene {
 public:
  /// The arguments outlive it.
  Scene(const Problem& problem, const Roles& roles, const Mesh& mesh, const Plan& plan);

  const Problem& problem;
  const Process& process;
  const Roles& roles;
  const Mesh& mesh;
  Matrix controls;  ///< The latest choices, with a column for each of their fields.
  std::map<int, std::vector<double>>
      reduced;  ///< The latest values of reductions that are not givens.
  std::vector<double> parameters;

  /// 0 in a stationary game.
  [[nodiscard]] int steps() const { return static_cast<int>(times_.size()) - 1; }
  [[nodiscard]] std::span<const double> times() const { return times_; }
  /// The length of a slice; 1 in a stationary game.
  [[nodiscard]] double step(int k) const { return steps() > 0 ? times_[k + 1] - times_[k] : 1; }
  [[nodiscard]] State blank() const { return {roles, mesh.size(), steps()}; }

  /// After the last slice comes the end of time, with that slice's crowd and givens.
  void enter(const State& y, int k);
  [[nodiscard]] const State& state() const { return *state_; }
  [[nodiscard]] int slice() const { return slice_; }
  [[nodiscard]] std::span<const double> value() const { return state_->value(moment_); }
  /// In the middle of the slice.
  [[nodiscard]] const Matrix& points() const { return points_; }
  [[nodiscard]] double time() const { return time_; }
  /// As "t = 0.5, x = 0.25, z = 1".
  [[nodiscard]] std::string place(Index node, int state) const;

  [[nodiscard]] const Unknown& price(int p) const {
    const Expr& leaf = process.prices[p];
    return steps() > 0 ? problem.fields[leaf.as_probe()->field] : problem.constants[leaf.index()];
  }

  [[nodiscard]] double number(const Expr& leaf) const;
  /// Collective.
  void read(const Expr& leaf, std::span<double> values) const;

 private:
  std::vector<double> times_{0};
  const State* state_ = nullptr;
  int moment_ = 0;
  int slice_ = 0;
  double time_ = 0;
  Matrix points_;
};

/// Expressions at the nodes of a scene. The caller sets the columns of the `own` leaves. `kin` is
/// as for Formulas.
class Term {
 public:
  Term(const Scene& scene, std::span<const Expr> rows, const std::vector<Expr>& own = {},
       std::span<const Expr> kin = {});
  Term(const Scene& scene, const Expr& row) : Term(scene, {&row, 1}) {}

  /// Collective. Takes the inputs from the scene as it is now.
  void load();
  /// Collective. Loads, and gives a column for each row.
  const Matrix& evaluate();

  Formulas formulas;
  Matrix table, values;
  std::vector<double> numbers;

 private:
  const Scene& scene_;
  Index own_;
  bool timeless_ = true;
  std::optional<double> tabulated_;  ///< The time of the table.
  Matrix results_;
};

}  // namespace throng::upwind
