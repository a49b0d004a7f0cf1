/// Re sum_j c_j prod_a b(k_ja, x_a) for any list of modes k_j, where b is a wave along an axis of
/// space and a Chebyshev polynomial along time.
///
/// The sum goes one axis at a time, time last, and neighbouring points that share a coordinate
/// share that axis's work. So n^3 terms cost n^4 on a grid of n^3 points, not n^6.
#pragma once

#include <complex>

#include "sampling.hpp"

namespace throng {

class SparseSum {
 public:
  /// `modes` has an entry for each axis of the domain, for one coefficient after another.
  SparseSum(const Domain& domain, std::span<const int> modes,
            std::span<const std::complex<double>> coefficients);

  /// Those along which some mode is not zero. Without any, the sum cannot be evaluated.
  [[nodiscard]] AxisSet axes() const { return axes_; }

  void evaluate(ConstMatrixView points, std::span<double> values) const;

 private:
  /// Summing an axis merges each run of terms that differ only along it.
  struct Pass {
    Axis axis;
    int column = 0;
    int highest = 0;
    std::vector<int> modes;   ///< Of each term.
    std::vector<Index> ends;  ///< Of each run.
  };
  struct Scratch;

  void sum(std::size_t pass, const double* real, const double* imaginary, Index stride,
           ConstMatrixView points, double* values, std::span<Scratch> scratch) const;

  AxisSet axes_ = 0;
  std::vector<Pass> passes_;
  std::vector<std::complex<double>> coefficients_;
};

}  // namespace throng
