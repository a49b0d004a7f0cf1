/// The part of a covariance that a smoother enters, between points that are equally spaced in
/// space.
///
/// Between two operators it depends only on the difference of the points. A lattice has as many
/// differences as points, so the series is summed once for each, and looked up for every pair.
#pragma once

#include <optional>

#include "throng/space/kernel.hpp"

namespace throng {

class LatticeCovariance {
 public:
  /// Nothing if there is no smoother or no lattice.
  static std::optional<LatticeCovariance> make(const Kernel& kernel, int field,
                                               const Functionals& a, const Functionals& b);

  /// As Covariance::add().
  void add(double scale, Range down, Range across, MatrixView out) const;

 private:
  struct Circle {
    int axis;
    int count;
    std::vector<int> places;  ///< Of a's points, and then of b's.
  };

  /// A term of an entry of a, and one of b.
  struct Coupling {
    int a_entry;
    int b_entry;
    std::pair<int, int> time_orders;
    std::vector<double> values;  ///< For each difference, in row-major order.
  };

  LatticeCovariance(const Kernel& kernel, int field, const Functionals& a, const Functionals& b,
                    std::vector<Circle> circles);

  const Kernel& kernel_;
  Functionals a_;
  Functionals b_;
  std::vector<Circle> circles_;
  std::vector<Coupling> couplings_;
};

}  // namespace throng
