/// The prior of one field in the GP method: a product over axes of stationary kernels.
///
/// Derivatives and integrals act axis by axis. Smoothers do not, so they act on the kernel's
/// Fourier series, which FFTW gives, cut off where the smoothed series is below rounding. The cut
/// applies to the smoother and not to the kernel, so Gram matrices stay positive semidefinite.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "throng/space/axis_kernel.hpp"
#include "throng/space/features.hpp"

namespace throng {

class Kernel {
 public:
  /// `smoothers` are those that will be applied to both arguments of the kernel.
  Kernel(const Domain& domain, std::vector<std::string> kinds, std::vector<double> lengthscales,
         std::span<const Filter> smoothers);
  Kernel(const Domain& domain, const Record& record);

  void save(Record& record) const;

  [[nodiscard]] const Domain& domain() const { return domain_; }
  [[nodiscard]] const AxisKernel& axis(int a) const { return *axes_[a]; }

  /// Waves whose products, weighted by their squared deviations, sum to the kernel in space.
  /// Empty unless there are smoothers.
  [[nodiscard]] const Features& series() const { return series_; }

  /// The operator applied to both arguments, at one and the same point.
  [[nodiscard]] double variance(const Operator& op) const;

 private:
  void make_axes();

  Domain domain_;
  std::vector<std::string> kinds_;
  std::vector<double> lengthscales_;
  std::vector<std::shared_ptr<const AxisKernel>> axes_;
  Features series_;
};

/// The covariance of two sets of functionals, through what they read of `field`, block by block.
/// Where the points lie on a grid, the kernel's values come from tables.
class Covariance {
 public:
  /// The kernel and what the sets look at outlive the object.
  Covariance(const Kernel& kernel, int field, const Functionals& a, const Functionals& b);
  ~Covariance();

  /// For short runs of a's points and of b's:
  ///
  ///     out(e down.size() + i, f across.size() + j) += scale (a's row e at i)(b's row f at j) k.
  void add(double scale, Range down, Range across, MatrixView out);

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

/// The whole covariance of two small sets, as one block.
void add_covariance(const Kernel& kernel, int field, double scale, const Functionals& a,
                    const Functionals& b, MatrixView out);

/// A column for each operator: its values, at any number of points, on the function
/// sum_j (source j) k(., y_j). Each set of sources has one row, of which `field`'s entries count.
Matrix expand(const Kernel& kernel, int field, std::span<const Functionals> sources,
              std::span<const Operator> operators, ConstMatrixView points);

}  // namespace throng
