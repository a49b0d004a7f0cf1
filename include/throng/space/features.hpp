/// A finite family of functions, each a wave times a product of Chebyshev polynomials:
///
///     phi(x) = cos or sin(omega . (x - low))  prod_a T_{n_a}(x_a scaled to [-1, 1]).
///
/// An axis carries waves or polynomials, never both. Fourier, Chebyshev, sparse and random
/// features all have this form; feature_families.hpp lists them.
#pragma once

#include <array>
#include <complex>
#include <map>
#include <span>
#include <vector>

#include "throng/approx/domain.hpp"
#include "throng/base/record.hpp"
#include "throng/space/functionals.hpp"

namespace throng {

struct Features {
  struct Member {
    int wave;
    int polynomial;
    bool sine;
  };

  Domain domain;
  std::vector<int> polynomial_axes;
  Matrix waves;                         ///< A row of angular frequencies omega for each wave.
  std::vector<MultiIndex> polynomials;  ///< Degrees along the polynomial axes.
  std::vector<Member> members;
  /// The prior's standard deviation of each member's coefficient.
  std::vector<double> deviations;

  [[nodiscard]] Index size() const { return std::ssize(members); }

  /// How many times wave w fits along each axis.
  [[nodiscard]] MultiIndex wave_numbers(Index w) const;

  void save(Record& record) const;
  static Features load(const Domain& domain, const Record& record);
};

/// What an operator does to a family: it multiplies each wave by a number, and differentiates or
/// integrates the polynomials.
struct FeatureAction {
  struct Term {
    MultiIndex orders;  ///< Along the polynomial axes; -1 is the integral.
    std::vector<std::complex<double>> factors;
  };

  FeatureAction(const Features& features, const Operator& op);

  bool integral;
  std::vector<Term> terms;
};

/// A family tabulated at a few hundred points, few enough for the cache.
class FeatureTable {
 public:
  static constexpr Index batch = 128;

  explicit FeatureTable(const Features& features, ConstMatrixView points = {});

  /// Cheaper than a new table.
  void move_to(ConstMatrixView points);

  /// out(i, j) += weights[i] (action on member members.begin + j)(point i).
  void add(const FeatureAction& action, std::span<const double> weights, Range members,
           MatrixView out);

  /// out[i] = (action on sum_j coefficients[j] member j)(point i).
  void combine(const FeatureAction& action, std::span<const double> coefficients,
               std::span<double> out);

  /// The transpose: sums[j] += sum_i weights[i] (action on member j)(point i).
  void project(const FeatureAction& action, std::span<const double> weights,
               std::span<double> sums);

 private:
  struct Waves {
    bool current = false;
    Matrix values;
  };

  void find_factors();
  /// The cosines, then the sines, of every wave. Under an integral only time is left in the phase.
  const Matrix& waves(bool integral);
  void multiply_factors(ConstMatrixView offsets, MatrixView out);
  const Matrix& polynomials(const MultiIndex& orders);

  const Features& features_;
  ConstMatrixView points_;
  /// If few frequencies occur along the axes: each with its axis, and those that make up each wave.
  std::vector<std::pair<int, double>> frequencies_;
  std::vector<std::vector<int>> factors_;
  Matrix factor_values_;
  std::array<Waves, 2> waves_;
  std::map<MultiIndex, Matrix> polynomials_;
};

/// A column for each action: its value on sum_j coefficients[j] member j, at any number of points.
Matrix combine(const Features& features, std::span<const FeatureAction> actions,
               std::span<const double> coefficients, ConstMatrixView points);

}  // namespace throng
