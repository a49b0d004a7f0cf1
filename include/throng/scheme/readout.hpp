/// Any expression of a solution, with its integrals, its values at points and its atoms: the
/// problem's outputs and reports.
#pragma once

#include "throng/model/problem.hpp"
#include "throng/scheme/solution.hpp"

namespace throng {

/// Every function is collective, and gives a column for each expression.
class Readout {
 public:
  /// `problem` is the form that the solution is in, and outlives this. A `coarse` one integrates
  /// by the rules before the last, so that its distance from another shows their error too.
  Readout(const Problem& problem, Solution solution, bool coarse = false)
      : problem_(problem), solution_(std::move(solution)), coarse_(coarse) {}

  /// At this rank's own points, of which it may have none.
  [[nodiscard]] Matrix evaluate(std::span<const Expr> rows, ConstMatrixView points) const;
  /// At this rank's share of a grid.
  [[nodiscard]] Matrix evaluate(std::span<const Expr> rows, const Grid& grid) const {
    return evaluate(rows, grid, solution_);
  }
  /// On every rank, at all the points of a small grid.
  [[nodiscard]] std::vector<double> everywhere(const Expr& row, const Grid& grid) const;
  /// One that varies along no axis.
  [[nodiscard]] double number(const Expr& row) const;

 private:
  [[nodiscard]] Matrix evaluate(std::span<const Expr> rows, const Grid& grid,
                                const Solution& read) const;
  /// On every rank, at all the points of the grid's axes that remain.
  [[nodiscard]] std::vector<double> reduce(int number, const Grid& grid) const;
  [[nodiscard]] std::vector<double> reduce(int number, ConstMatrixView points) const;
  /// The same by a rule of so many panels along each axis; the last entry is the largest magnitude.
  [[nodiscard]] std::vector<double> integrate(const Reduction& reduction, Grid grid,
                                              int panels) const;
  [[nodiscard]] std::vector<double> integrate_scattered(const Reduction& reduction,
                                                        const Grid& grid, int panels) const;
  [[nodiscard]] int panels_for(int number) const;
  [[nodiscard]] Grid anywhere() const;

  const Problem& problem_;
  Solution solution_;
  bool coarse_;
  mutable std::map<int, int> panels_;
  mutable std::map<int, double> numbers_;
};

/// Collective. A column for each output, at this rank's own points in their states.
Matrix evaluate_outputs(const Readout& readout, std::span<const Output> outputs,
                        ConstMatrixView points, std::span<const int> states);

}  // namespace throng
