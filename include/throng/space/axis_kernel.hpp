/// A stationary kernel k(x - y) along one axis, with k(0) = 1.
///
///   Gaussian:  exp(-r^2 / sigma^2), or with period L, exp((cos(2 pi r / L) - 1) / sigma^2).
///   Matern:    of smoothness p + 1/2 and length sigma, or with period L, the sum of the images
///              of that with length sigma L / (2 pi).
#pragma once

#include <memory>
#include <span>

#include "throng/approx/domain.hpp"
#include "throng/base/matrix.hpp"

namespace throng {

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

struct KernelKind {
  std::string name;
  int smoothness;  ///< The highest derivative that an operator may take of a function with this
                   ///< prior.
  std::unique_ptr<AxisKernel> (*make)(const Axis& axis, double lengthscale);
  /// The lengthscale that suits points this far apart.
  double (*usual_lengthscale)(const Axis& axis, double spacing);
};

/// Every kernel; the first is the default. Files store a place in this list, so it only grows.
std::span<const KernelKind> kernel_kinds();
/// `name` is that of one of them.
const KernelKind& kernel_kind(const std::string& name);

}  // namespace throng
