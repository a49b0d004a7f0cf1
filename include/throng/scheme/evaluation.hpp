/// Expressions of a solution at points.
#pragma once

#include "throng/scheme/sizing.hpp"
#include "throng/scheme/solution.hpp"

namespace throng {

/// The value of every field, in order: the operators with which systems here begin.
std::vector<Operator> value_operators(const Problem& problem);

/// Collective. System::tabulate(), which the alarm may cut short.
Matrix tabulate(const Comm& comm, const System& system, ConstMatrixView points);

/// Rows and their data at a sample. The constructor is collective.
struct Evaluation {
  Evaluation(System rows, Sample where, const Solution& solution);

  [[nodiscard]] System::Inputs inputs() const { return {table, values, constants}; }
  /// A column for each row.
  [[nodiscard]] Matrix results() const;

  System system;
  Sample sample;
  Matrix table, values;
  std::vector<double> constants;
};

/// The first row or derivative that is not finite, by its name and with `place` of its point; or
/// nothing.
std::string find_not_finite(const System& system, const System::Inputs& inputs,
                            std::span<const std::string> names,
                            const std::function<std::string(Index)>& place);

/// The largest magnitude; NaN if any value is not finite.
double peak(ConstMatrixView values);

/// Collective. The largest magnitude in each column; infinite where there is a NaN.
std::vector<double> column_peaks(const Comm& comm, ConstMatrixView values);

/// Collective. m over its maximum, from its logarithm.
std::vector<double> relative_density(const Comm& comm, std::span<const double> logarithms);

/// Collective. Which points count for the value of a population without viscosity: those where its
/// density exceeds 1% of its maximum. `values` begins with value_operators(). In any other problem,
/// every point counts.
std::vector<bool> inhabited(const Comm& comm, const Problem& problem, ConstMatrixView values);

}  // namespace throng
