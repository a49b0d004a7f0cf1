/// What a fit is after, and the numbers that stand for it.
#pragma once

#include "expansion.hpp"

namespace throng {

/// A value for every unknown.
struct Candidate {
  std::vector<double> constants;  ///< By their coordinates.
  std::vector<Coefficients> functions;
  bool operator==(const Candidate&) const = default;
};

/// The columns of one step: the constants, and then some modes of each function.
struct Columns {
  Index constants = 0;
  std::vector<Modes> modes;

  [[nodiscard]] Range of_function(std::size_t f) const;
  [[nodiscard]] Index size() const {
    return modes.empty() ? constants : of_function(modes.size() - 1).end;
  }
  [[nodiscard]] std::vector<double> flatten(const Candidate& candidate) const;
  [[nodiscard]] Candidate candidate(std::span<const double> c) const;
};

/// One that must keep its sign, as a viscosity, has its logarithm for a coordinate.
struct FittedConstant {
  std::string name;
  double guess = 0;
  bool keeps_sign = false;

  [[nodiscard]] double value(double coordinate) const {
    return keeps_sign ? std::copysign(std::exp(coordinate), guess) : coordinate;
  }
  [[nodiscard]] double coordinate(double value) const {
    return keeps_sign ? std::log(std::abs(value)) : value;
  }
  /// The change of the value with the coordinate, in magnitude.
  [[nodiscard]] double rate(double coordinate) const {
    return keeps_sign ? std::exp(coordinate) : 1;
  }
  /// A change of the coordinate that is as large as the constant itself.
  [[nodiscard]] double scale(double coordinate) const {
    const double size = std::max(std::abs(coordinate), std::abs(guess));
    return keeps_sign || size == 0 ? 1 : size;
  }
};

struct FittedFunction {
  /// The lengthscales along one axis that may be learnt, and that which is likeliest without data.
  struct Lengths {
    double least, usual, most;
  };

  Expansion expansion;
  KernelPrior prior;
  bool learns_size = true;
  bool learns_lengthscales = true;
  bool restrained = false;
  std::vector<Lengths> lengths;
  std::vector<double> first_lengthscales;  ///< Which the first step resolves.
};

struct Unknowns {
  /// Collective. Throws InputError if [prior] does not suit the problem.
  Unknowns(const Comm& comm, const Statement& statement, const Problem& problem,
           const Options::Prior& given, Index observations);

  /// From an earlier fit, as far as it has the same unknowns; and else from the problem.
  [[nodiscard]] Candidate start(const Problem& problem, const Fit* earlier);
  /// It has no deviations.
  [[nodiscard]] Fit fit_at(const Candidate& candidate) const;
  /// The modes of a function that resolve these lengthscales, down to this part of the variance.
  /// If they would be too many, raises the lengthscales until they are not.
  [[nodiscard]] Modes modes(std::size_t f, std::vector<double>& lengthscales, double cut) const;

  /// Rules out the present lengthscales where they are learnt and far below the usual. False if
  /// none is.
  bool restrain();

  /// Of all functions together. The dense algebra on them is done by every rank.
  static constexpr std::size_t most_modes = 1500;

  std::vector<FittedConstant> constants;
  std::vector<FittedFunction> functions;
};

}  // namespace throng
