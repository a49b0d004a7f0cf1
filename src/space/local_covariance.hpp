/// The part of a covariance that no smoother enters: products over axes of the kernel's
/// derivatives and integrals, between a run of target points and one source point at a time.
#pragma once

#include "throng/space/kernel.hpp"

namespace throng {

class LocalCovariance {
 public:
  static constexpr Index batch = 128;

  /// Weights times source operators, of which some target operator sees the sum.
  struct Pair {
    const Operator* target;
    const Operator* source;
    int weight;  ///< A column of the sources' weights.
  };

  /// Each list of pairs is one sum that may be asked for.
  LocalCovariance(const Kernel& kernel, ConstMatrixView targets, const Functionals& sources,
                  std::span<const std::vector<Pair>> sums);

  /// At most `batch` targets. Then move the source.
  void move_targets(Range run);
  void move_source(Index j);

  /// out[i] = scale (sum number s, between target i of the run and the source), for i up to a whole
  /// number of chunks, which is at most `batch`.
  void evaluate(std::size_t s, double scale, double* out);

 private:
  /// The targets whose sums stay in registers.
  static constexpr Index chunk = 32;

  struct AxisTable {
    double source = 0;
    Matrix prepared;          ///< Of the targets.
    Matrix derivatives;       ///< Of k, at target - source.
    Matrix target_integrals;  ///< Derivatives at the targets of k's integral over the source.
    Matrix source_integrals;  ///< The same at the source point.
    /// If few coordinates occur, the derivatives for every two of them; and those of each point.
    Matrix known;
    std::vector<int> target_rows;
    std::vector<int> source_rows;
  };

  /// A weight, times numbers, times a column of each other axis's table.
  struct Product {
    int weight;
    double constant;
    std::vector<const double*> numbers;
    std::vector<const double*> columns;
  };

  void tabulate(int a);
  [[nodiscard]] Product product(const Pair& pair, const MultiIndex& alpha, const MultiIndex& beta);

  const Kernel& kernel_;
  ConstMatrixView targets_;
  Functionals sources_;
  Range run_;
  Index source_ = 0;
  std::vector<AxisTable> axes_;
  std::vector<std::vector<Product>> sums_;
  std::vector<double> scratch_;
};

}  // namespace throng
