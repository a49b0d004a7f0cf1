/// The prices and other numbers of a state: how their residual responds to them, and where to look
/// for them when Newton's method cannot start.
#pragma once

#include "scene.hpp"

namespace throng::upwind {

/// The response within each slice. Without time, that is the whole Jacobian. With time it is found
/// by changes that alternate from slice to slice, whose distant effects cancel.
class Responses {
 public:
  /// What a change of the numbers adds to their residual. Both have a column for each slice.
  using Probe = std::function<Matrix(const Matrix& change)>;

  /// The relative change of a number in a probe.
  static constexpr double probe_change = 1e-6;

  explicit Responses(const Scene& scene);

  /// Collective. `terms` has the size of each residual's terms.
  void measure(const State& y, std::span<const double> terms, const Probe& probe);
  /// In place: from a residual to the change that would cause it.
  void solve(MatrixView residual) const;

  /// The value at which each number would outweigh the terms of a residual; 0 if unknown.
  std::vector<double> natural;

 private:
  void differentiate(MatrixView residual) const;

  const Scene& scene_;
  /// The residuals that read the crowd alone. A price changes their rate, and not their value.
  std::vector<bool> delayed_;
  std::vector<Matrix> inverses_;
};

/// A search along each price of a stationary game. Every call is collective.
struct PriceSearch {
  struct Excess {
    std::vector<double> values;  ///< Of the residuals. Empty where the game has no solution.
    bool stranded = false;       ///< Whether a constraint that cannot be kept is to blame.
  };

  std::function<Excess(std::span<const double> numbers)> excess;
  /// Newton's method from there; true if it succeeds.
  std::function<bool(std::span<const double> numbers)> solve;

  struct Failure {
    std::vector<std::array<double, 2>> ranges;  ///< Those tried, for each price.
    /// If a market was still closing in where a constraint could no longer be kept: the numbers
    /// just beyond.
    std::optional<std::vector<double>> beyond_limit;
  };

  /// Nothing, if it succeeds.
  [[nodiscard]] std::optional<Failure> run(const std::vector<double>& guess, int prices) const;
};

}  // namespace throng::upwind
