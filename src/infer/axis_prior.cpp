#include "axis_prior.hpp"

#include <numbers>

#include "throng/linalg/blas.hpp"

namespace throng {
namespace {

constexpr double turn = 2 * std::numbers::pi;
/// The kernel is below rounding beyond so many lengthscales, and the root of its spectrum beyond so
/// many radians in one.
constexpr double kernel_reach = 9;
constexpr double spectrum_reach = 12;
constexpr std::size_t kept_roots = 32;

}  // namespace

AxisPrior::AxisPrior(const Axis& stated) : axis_(stated) {
  if (stated.kind != AxisKind::open) return;
  axis_ = {stated.name, AxisKind::periodic, stated.low - stated.length(),
           stated.high + stated.length()};
}

Matrix AxisPrior::values(std::span<const double> x, int count) const {
  Matrix table(std::ssize(x), count);
  for (Index i = 0; i < table.rows(); ++i) {
    const double part = (x[i] - axis_.low) / axis_.length();
    const double angle =
        axis_.periodic() ? turn * part : std::acos(std::clamp(2 * part - 1, -1.0, 1.0));
    for (int j = 0; j < count; ++j) {
      const int wave = axis_.periodic() ? (j + 1) / 2 : j;
      const bool sine = axis_.periodic() && j > 0 && j % 2 == 0;
      table(i, j) = sine ? std::sin(wave * angle) : std::cos(wave * angle);
    }
  }
  return table;
}

Expr AxisPrior::function(int number, const Expr& x) const {
  const Expr part = (x - axis_.low) / axis_.length();
  if (number == 0) return 1;
  if (axis_.periodic()) {
    const int wave = (number + 1) / 2;
    return apply(number % 2 == 0 ? Op::sin : Op::cos, turn * wave * part);
  }
  const Expr s = 2 * part - 1;
  std::array<Expr, 2> last{1, s};
  for (int j = 1; j < number; ++j) last = {last[1], 2 * s * last[1] - last[0]};
  return last[1];
}

int AxisPrior::node_count(int number, int factors) const {
  const int wave = (number + 1) / 2;
  return std::max(axis_.periodic() ? 2 * factors * wave + 1 : factors * number + 1, 3);
}

std::vector<double> AxisPrior::orthogonal_nodes(int count) const {
  std::vector<double> nodes(count + 1);
  for (int i = 0; i <= count; ++i) {
    const double even = (i + 0.5) / (count + 1);
    nodes[i] = std::lerp(axis_.low, axis_.high,
                         axis_.periodic() ? even : (1 - std::cos(turn / 2 * even)) / 2);
  }
  return nodes;
}

/// Those of the constant, and then of each cosine and sine, where the variance at a point is 1.
std::vector<double> AxisPrior::wave_deviations(double lengthscale, double period) const {
  std::vector<double> deviations{1};
  double total = 1;
  for (int wave = 1; turn * (wave - 1) * lengthscale / period < spectrum_reach; ++wave) {
    const double variance = 2 * std::exp(-std::pow(turn * wave * lengthscale / period, 2) / 2);
    deviations.insert(deviations.end(), 2, std::sqrt(variance));
    total += variance;
  }
  for (double& deviation : deviations) deviation /= std::sqrt(total);
  return deviations;
}

const Matrix& AxisPrior::root(double lengthscale) const {
  if (roots_.contains(lengthscale)) return roots_.at(lengthscale);
  if (roots_.size() >= kept_roots) roots_.clear();
  const double period = axis_.length() + (axis_.periodic() ? 0 : kernel_reach * lengthscale);
  const std::vector<double> deviations = wave_deviations(lengthscale, period);
  const auto waves = static_cast<int>(deviations.size());
  if (axis_.periodic()) {
    Matrix& diagonal = roots_[lengthscale] = Matrix(waves, waves);
    for (int j = 0; j < waves; ++j) diagonal(j, j) = deviations[j];
    return diagonal;
  }
  // The kernel is that of a circle long enough not to wrap. Its waves, in Chebyshev's polynomials,
  // are a root that loses no digits, as one of the covariance itself would.
  const int count = static_cast<int>(spectrum_reach / 2 * axis_.length() / lengthscale) + 20;
  const std::vector<double> nodes = orthogonal_nodes(count);
  const AxisPrior circle({axis_.name, AxisKind::periodic, axis_.low, axis_.low + period});
  Matrix features(waves, count);
  gemm(Transpose::yes, Transpose::no, 2.0 / (count + 1), circle.values(nodes, waves),
       values(nodes, count), 0, features);
  for (int j = 0; j < count; ++j) {
    for (int k = 0; k < waves; ++k) features(k, j) *= deviations[k] * (j == 0 ? 0.5 : 1);
  }
  const Matrix upper = qr_triangle(std::move(features));
  Matrix& lower = roots_[lengthscale] = Matrix(count, count);
  for (int j = 0; j < count; ++j) {
    for (int i = j; i < count; ++i) lower(i, j) = upper(j, i);
  }
  return lower;
}

std::vector<double> AxisPrior::envelope(double lengthscale) const {
  const Matrix& factor = root(lengthscale);
  std::vector<double> variances(factor.rows());
  double largest = 0;
  for (Index i = factor.rows() - 1; i >= 0; --i) {
    double own = 0;
    for (Index j = 0; j <= i; ++j) own += factor(i, j) * factor(i, j);
    variances[i] = largest = std::max(largest, own);
  }
  for (double& variance : variances) variance /= largest;
  return variances;
}

}  // namespace throng
