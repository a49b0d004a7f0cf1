/// A stationary kernel k(x - y) along one axis, with k(0) = 1.
///
///   Gaussian:  exp(-r^2 / sigma^2), or with period L, exp((cos(2 pi r / L) - 1) / sigma^2).
///   Matern:    of smoothness p + 1/2 and length sigma, or with period L, the sum of the images
///              of that with length sigma L / (2 pi).
#pragma once

#include <cstdint>
#include <memory>
#include <span>

#include "throng/base/matrix.hpp"
#include "throng/model/domain.hpp"

namespace throng {

/// The values are stored in solution files.
enum class KernelKind : std::uint8_t { gaussian, matern52, matern72, matern92 };

/// The highest derivative that an operator may take of a function with this prior.
int smoothness(KernelKind kind);

class AxisKernel {
 public:
  virtual ~AxisKernel() = default;

  /// Column n of `out` gets the n-th derivative of k at each r.
  virtual void derivatives(std::span<const double> r, MatrixView out) const = 0;

  /// What derivatives_from() needs to know of the points x, with a row for each.
  [[nodiscard]] virtual Matrix prepare(std::span<const double> x) const;

  /// The same as derivatives() at r = x - y, and faster if the points x serve many times.
  virtual void derivatives_from(double y, ConstMatrixView prepared, MatrixView out) const;

  /// The integral of k(x - y) over the axis in y.
  [[nodiscard]] virtual double integral(double x) const = 0;

  /// The integral over the axis in both x and y.
  [[nodiscard]] virtual double double_integral() const = 0;
};

std::unique_ptr<AxisKernel> gaussian_kernel(const Axis& axis, double lengthscale);
std::unique_ptr<AxisKernel> matern_kernel(const Axis& axis, double lengthscale, int p);
std::unique_ptr<AxisKernel> make_axis_kernel(const Axis& axis, KernelKind kind, double lengthscale);

}  // namespace throng
