#include <cmath>
#include <limits>
#include <numbers>

#include "throng/space/axis_kernel.hpp"

namespace throng {
namespace {

/// As wide as the conditioning of the Gram matrix allows in double precision.
double gaussian_lengthscale(const Axis& axis, double spacing) {
  constexpr double on_circle = 4;  // Spacings.
  constexpr double on_line = 4.6;
  // Under a longer one, a fast start costs the prior more than cheating between the points.
  constexpr double most_of_horizon = 0.28;
  const double longest = (axis.spatial() ? 1 : most_of_horizon) * axis.length();
  if (!axis.periodic()) return std::min(on_line * spacing, longest);
  return std::min(on_circle * spacing, longest) * (std::sqrt(2) * std::numbers::pi / axis.length());
}

/// Half the axis: its order of convergence does not depend on the spacing.
double matern_lengthscale(const Axis& axis, double /*spacing*/) {
  return axis.periodic() ? std::numbers::pi : axis.length() / 2;
}

template <int p>
KernelKind matern(const char* name) {
  const auto make = [](const Axis& axis, double sigma) { return matern_kernel(axis, sigma, p); };
  return {name, p, make, matern_lengthscale};
}

}  // namespace

std::span<const KernelKind> kernel_kinds() {
  static const std::vector<KernelKind> kinds{
      {"gaussian", std::numeric_limits<int>::max(), gaussian_kernel, gaussian_lengthscale},
      matern<2>("matern52"),
      matern<3>("matern72"),
      matern<4>("matern92")};
  return kinds;
}

const KernelKind& kernel_kind(const std::string& name) {
  return *std::ranges::find(kernel_kinds(), name, &KernelKind::name);
}

}  // namespace throng
