/// The part of a covariance that no smoother enters: products over axes of the kernel's
/// derivatives and integrals, between a run of target points and one source point at a time.
#pragma once

#include "throng/space/kernel.hpp"

namespace throng {

class LocalCovariance {
 public:
  static constexpr Index batch = 128;

  /// The operators are all that will be asked for.
  LocalCovariance(const Kernel& kernel, ConstMatrixView targets,
                  std::span<const Operator* const> target_operators,
                  std::span<const Operator* const> source_operators);

  void move_source(ConstMatrixView sources, Index j);

  /// out[i] += weight (target at point i)(source at the source point) k.
  void add(const Operator& target, const Operator& source, double weight, double* out);

 private:
  struct AxisTable {
    double source;
    Matrix derivatives;       ///< Of k, at target - source.
    Matrix target_integrals;  ///< Derivatives at the targets of k's integral over the source.
    Matrix source_integrals;  ///< The same at the source point.
  };

  const Kernel& kernel_;
  ConstMatrixView targets_;
  std::vector<AxisTable> axes_;
  std::vector<double> scratch_;
  std::vector<const double*> factors_;
};

}  // namespace throng
