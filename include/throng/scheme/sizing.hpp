/// The sizes against which unknowns and rows are measured, so that units do not matter.
///
/// All sizes come from one table, the response of each row to a unit of each unknown. Its rows
/// begin with the equations, and its columns are the fields and then the constants.
#pragma once

#include "throng/expr/system.hpp"
#include "throng/model/problem.hpp"
#include "throng/parallel/comm.hpp"

namespace throng {

/// The typical size of each unknown and of each kind of row.
struct Scales {
  std::vector<double> fields, constants, rows;
};

/// The part of its natural size below which an unknown counts as nearly zero during an iteration.
inline constexpr double nearly_zero = 1e-2;

/// `terms` plus what unknowns of these sizes add to each row.
std::vector<double> add_terms(const Matrix& response, std::span<const double> sizes,
                              std::vector<double> terms);

/// The least value at which an unknown would outweigh the terms of some row but `except`; or 0.
double matching_size(const Matrix& response, std::span<const double> terms, Index unknown,
                     Index except = -1);

/// The sizes that fields may reach from a start of these `sizes` and `residuals`. One that is still
/// far too small to matter gets the geometric mean of the values at which it would match each row.
std::vector<double> expected_sizes(const Matrix& response, const std::vector<double>& residuals,
                                   std::vector<double> sizes);

/// For each unknown, the value at which it would outweigh all the terms of the equation that
/// determines it. That is never less than the unknown itself, and it stays meaningful for one that
/// is zero. `given` is what each row holds beside the `variations` of the unknowns about their
/// `means`.
std::vector<double> natural_sizes(const Problem& problem, const Matrix& response,
                                  const std::vector<double>& given, std::span<const double> means,
                                  std::span<const double> variations);

/// How large the parts of an equation are: the ground for scaling it, and for judging its residual
/// whatever its units.
struct Balance {
  double rms = 0;         ///< Of the residual.
  double mean = 0;        ///< Of the residual.
  double largest = 0;     ///< Of the residual.
  double terms = 0;       ///< The largest term, at any point.
  double rest = 0;        ///< The largest part that the linear terms leave over.
  double moved_rms = 0;   ///< Of what a given change of the unknowns adds to the residual.
  double moved_mean = 0;  ///< Likewise.
  /// What the row changes by for each unit of a field that varies on the scale of the domain, and
  /// then of a constant.
  std::vector<double> response;
};

/// Collective. One for each row of the system. Points of weight 0 are left out.
std::vector<Balance> balance(const Comm& comm, const Problem& problem, const System& system,
                             const System::Inputs& inputs, std::span<const double> weights,
                             const System::Inputs* change = nullptr);

/// The table of responses.
Matrix responses(std::span<const Balance> rows);

}  // namespace throng
