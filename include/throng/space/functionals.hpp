/// Linear functionals of the fields, a few at each of some points.
///
/// Row e at point i is the sum, over the entries k of that row, of weights(i, k) times the entry's
/// operator at the point. A block of the Jacobian has this form, and so do plain operator values.
#pragma once

#include <span>
#include <vector>

#include "throng/expr/system.hpp"

namespace throng {

struct Functionals {
  ConstMatrixView points;
  std::span<const Operator> operators;
  int rows = 0;
  std::span<const System::Entry> entries;  ///< Columns past the operators are constants.
  ConstMatrixView weights;

  [[nodiscard]] Index size() const { return points.rows; }

  [[nodiscard]] Functionals at(Range range) const {
    return {points.row_block(range), operators, rows, entries, weights.row_block(range)};
  }

  /// The entries that read `field`, by their numbers.
  [[nodiscard]] std::vector<int> reading(int field) const {
    std::vector<int> found;
    for (int k = 0; k < std::ssize(entries); ++k) {
      if (entries[k].column < std::ssize(operators) && op(k).field == field) found.push_back(k);
    }
    return found;
  }

  [[nodiscard]] const Operator& op(int entry) const { return operators[entries[entry].column]; }
};

/// Owns a copy of some functionals.
struct FunctionalSet {
  Matrix points;
  std::vector<Operator> operators;
  int rows = 0;
  std::vector<System::Entry> entries;
  Matrix weights;

  [[nodiscard]] Functionals view() const { return {points, operators, rows, entries, weights}; }
};

/// Each operator by itself at each point.
inline FunctionalSet plain_operators(Matrix points, std::vector<Operator> operators) {
  const int count = static_cast<int>(operators.size());
  FunctionalSet set{std::move(points), std::move(operators), count};
  for (int k = 0; k < count; ++k) set.entries.push_back({k, k});
  set.weights = Matrix(set.points.rows(), count);
  fill(set.weights, 1);
  return set;
}

}  // namespace throng
