/// How large the parts of an equation are: the ground for scaling it, and for judging its residual
/// whatever its units.
#pragma once

#include <span>
#include <vector>

#include "throng/expr/system.hpp"
#include "throng/model/problem.hpp"
#include "throng/parallel/comm.hpp"

namespace throng {

struct Balance {
  double rms = 0;      ///< Of the residual.
  double mean = 0;     ///< Of the residual.
  double largest = 0;  ///< Of the residual.
  double terms = 0;    ///< The largest term, at any point.
  double rest = 0;     ///< The largest part that the linear terms leave over.
  /// What the row changes by for each unit of a field that varies on the scale of the domain, and
  /// for each unit of a constant.
  std::vector<double> by_field;
  std::vector<double> by_constant;

  /// The row's size, if the fields have these sizes.
  [[nodiscard]] double response(std::span<const double> field_sizes) const;
};

/// Collective. One for each row of the system. Points of weight 0 are left out.
std::vector<Balance> balance(const Comm& comm, const Problem& problem, const System& system,
                             const System::Inputs& inputs, std::span<const double> weights);

/// The value of every field, in order: the operators with which systems here begin.
std::vector<Operator> value_operators(const Problem& problem);

/// Collective. m over its maximum, from its logarithm.
std::vector<double> relative_density(const Comm& comm, std::span<const double> logarithms);

/// Collective. Which points count for u in a game without viscosity: those where m exceeds 1% of
/// its maximum. `values` begins with value_operators(). In any other problem, every point counts.
std::vector<bool> inhabited(const Comm& comm, const Problem& problem, ConstMatrixView values);

}  // namespace throng
