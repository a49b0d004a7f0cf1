/// The best choice of a player in one state, for given momenta.
#pragma once

#include "scene.hpp"

namespace throng::upwind {

/// The inputs at some nodes. The columns of `values` begin with the momentum along each direction,
/// the gain from each switch, and the controls.
struct Batch {
  std::vector<int> nodes;
  Matrix table, values;

  [[nodiscard]] Batch subset(std::span<const int> rows) const;
};

Matrix take_rows(ConstMatrixView from, std::span<const int> rows);

class Chooser {
 public:
  /// A result has these columns: the objective, the drift along each direction, the rate of each
  /// switch, each control, and each control as it is stored.
  static constexpr Index objective = 0;
  [[nodiscard]] static Index drift(int direction) { return 1 + direction; }
  [[nodiscard]] Index rate(Index link) const { return drift(directions_) + link; }
  [[nodiscard]] Index control(Index c) const { return rate(std::ssize(state_.switches)) + c; }
  [[nodiscard]] Index stored(Index c) const { return control(std::ssize(state_.controls)) + c; }

  Chooser(const Scene& scene, const Process::State& state);

  /// Collective. Takes all the nodes from the scene. The momenta and gains are left to the caller.
  Batch& load();
  void choose(Batch& batch, Matrix& result);

  /// A control without a bound gets this one, so that any value has a best reply.
  [[nodiscard]] double cap() const { return cap_; }

 private:
  /// A way to choose: by formula, but for the free controls, which are searched for.
  struct Way {
    std::vector<int> free;
    std::vector<Expr> rows;
    std::vector<Formulas> searches;  ///< The objective, its slope and curvature, and the bounds.
  };

  [[nodiscard]] Way make_way(bool formulas) const;
  [[nodiscard]] Formulas compile(std::span<const Expr> rows) const;
  void prepare_searches(Way& way) const;
  void search(const Way& way, Batch& batch) const;
  /// Moves one control to its best, and returns the largest relative change.
  double improve(const Formulas& along, int c, Batch& batch) const;
  void run(const Formulas& formulas, const Batch& batch, Matrix& result) const;
  [[nodiscard]] Index input(Index c) const { return control(c) - 1; }

  const Scene& scene_;
  const Process::State& state_;
  int directions_;
  double cap_;
  Way usual_;
  Term term_;
  Batch all_;
  std::optional<Way> rescue_;  ///< Where a formula has no value: with every control free.
  std::optional<Formulas> rescued_;
};

}  // namespace throng::upwind
