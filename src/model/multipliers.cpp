#include "known_series.hpp"

#include <cmath>
#include <map>
#include <numbers>

#include "spectrum.hpp"
#include "throng/approx/points.hpp"
#include "throng/expr/calculus.hpp"
#include "throng/expr/system.hpp"

namespace throng {
namespace {

constexpr double two_pi = 2 * std::numbers::pi;

class InverseHelmholtz : public Multiplier {
 public:
  explicit InverseHelmholtz(const Domain& domain) {
    for (const Axis& axis : domain.axes) {
      wavenumbers_.push_back(axis.spatial() ? two_pi / axis.length() : 0);
    }
  }

  [[nodiscard]] Complex symbol(std::span<const int> wave) const override {
    double total = 1;
    for (std::size_t a = 0; a < wavenumbers_.size(); ++a) {
      const double k = wavenumbers_[a] * wave[a];
      total += k * k;
    }
    return 1 / total;
  }
  [[nodiscard]] std::string text(const std::string& argument) const override {
    return "inv_helmholtz(" + argument + ")";
  }
  [[nodiscard]] bool inverts_helmholtz() const override { return true; }

 private:
  std::vector<double> wavenumbers_;
};

Axis centred(Axis axis) {
  axis.high = axis.length() / 2;
  axis.low = -axis.high;
  return axis;
}

/// How far g and its next `derivatives` are from joining across the ends of one axis of `box`,
/// relative to the size of g.
double seam(Expr g, const Domain& box, int axis, int derivatives) {
  constexpr Index count = 512;
  const auto larger = [](double a, double b) { return std::isfinite(b) ? std::max(a, b) : a; };
  double size = 0;
  for (const double v : evaluate(g, spread_points(box, count))) size = larger(size, std::abs(v));
  double gap = 0;
  for (int order = 0; order <= derivatives; ++order) {
    if (order > 0) g = derivative(g, axis) * (box[axis].length() / two_pi);
    const auto low = evaluate(g, spread_points(box.at({axis, false}), count));
    const auto high = evaluate(g, spread_points(box.at({axis, true}), count));
    for (std::size_t i = 0; i < low.size(); ++i) {
      const double jump = std::abs(high[i] - low[i]);
      if (order == 0 && std::isfinite(low[i]) != std::isfinite(high[i])) return 1;
      gap = larger(gap, jump);
    }
  }
  return size > 0 ? gap / size : 1;
}

/// A kernel such as x exp(-x^2/w^2) vanishes at both ends of [0, L] by accident. Its slopes give
/// it away: they join only around the centred range.
bool closes_on_own_range(const Expr& g, const Domain& domain, int axis) {
  if (seam(g, domain, axis, 0) > 1e-9) return false;
  Domain other = domain;
  other.axes[axis] = centred(domain[axis]);
  const double own = seam(g, domain, axis, 2);
  return own < 1e-6 || seam(g, other, axis, 2) > 1e-2 * own;
}

class Convolution : public Multiplier {
 public:
  Convolution(const Expr& g, const Domain& domain, std::string label, Ledger& ledger)
      : box_(domain), label_(std::move(label)), identity_("convolve " + throng::identity(g)) {
    flat_ = space_of(domain);
    scale_ = domain.volume();
    for (const Expr& factor : separate(g)) {
      if (const auto number = factor.as_number()) {
        scale_ *= *number;
        continue;
      }
      for (const int a : members(factor.axes(), domain)) {
        ledger.spend(8192 * Ledger::cost(factor));
        if (!closes_on_own_range(factor, domain, a)) box_.axes[a] = centred(domain[a]);
      }
      flat_ &= ~factor.axes();
      const Spectrum& spectrum = factors_.emplace_back(Sampler::of(factor, domain, ledger), box_);
      double largest = 0;
      spectrum.for_each([&](auto, Complex c) { largest = std::max(largest, std::abs(c)); });
      if (largest > 0) ledger.record(spectrum.aliasing() / largest);
    }
  }

  [[nodiscard]] Complex symbol(std::span<const int> wave) const override {
    double turns = 0;
    for (int a = 0; a < box_.size(); ++a) {
      if (wave[a] == 0 || !box_[a].spatial()) continue;
      if ((flat_ & only(a)) != 0) return 0;
      turns += wave[a] * (box_[a].low / box_[a].length());
    }
    Complex product = scale_ * std::polar(1.0, -two_pi * (turns - std::round(turns)));
    for (const Spectrum& factor : factors_) product *= factor.coefficient(wave);
    return product;
  }
  [[nodiscard]] std::string text(const std::string& argument) const override {
    return "convolve(" + label_ + ", " + argument + ")";
  }
  [[nodiscard]] std::string identity() const override { return identity_; }

 private:
  Domain box_;  ///< The range of displacements.
  std::string label_;
  std::string identity_;
  AxisSet flat_ = 0;  ///< The axes along which the kernel is constant.
  double scale_ = 1;
  std::vector<Spectrum> factors_;
};

class ConfinedConvolution : public Multiplier {
 public:
  ConfinedConvolution(Expr g, const Domain& domain, std::string label)
      : kernel_(std::move(g)), label_(std::move(label)), box_{domain.axes} {
    for (Axis& axis : box_.axes) {
      const double reach = axis.spatial() ? axis.length() / (axis.periodic() ? 2 : 1) : 0;
      axis = {axis.name, axis.kind, -reach, reach};
    }
    const auto space = std::ranges::count_if(domain.axes, &Axis::spatial);
    const int count = space == 1 ? 1024 : space == 2 ? 160 : 40;
    sample_ = tensor_sample({}, box_, [&](int) { return even_rule(count, 0.5); });
    std::ranges::transform(finite_values(kernel_, sample_.points, box_), sample_.weights,
                           sample_.weights.begin(), std::multiplies());
  }

  /// Roughly: it only serves to size the operator, and to tell whether it attracts.
  [[nodiscard]] Complex symbol(std::span<const int> wave) const override {
    const auto [found, fresh] = symbols_.try_emplace({wave.begin(), wave.end()});
    for (Index i = 0; fresh && i < sample_.total; ++i) {
      double turns = 0;
      for (int a = 0; a < box_.size(); ++a)
        turns += box_[a].spatial() ? wave[a] * sample_.points(i, a) / box_[a].length() : 0;
      found->second += box_.volume() * sample_.weights[i] * std::polar(1.0, -two_pi * turns);
    }
    return found->second;
  }

  [[nodiscard]] const Expr* confined_kernel() const override { return &kernel_; }

  [[nodiscard]] std::string text(const std::string& argument) const override {
    return "convolve(" + label_ + ", " + argument + ")";
  }

  [[nodiscard]] std::string identity() const override {
    return "convolve " + throng::identity(kernel_);
  }

 private:
  Expr kernel_;
  std::string label_;
  Domain box_;     ///< The range of displacements.
  Sample sample_;  ///< Its weights hold the kernel too.
  mutable std::map<std::vector<int>, Complex> symbols_;
};

}  // namespace

std::shared_ptr<const Multiplier> make_inv_helmholtz(const Domain& domain) {
  return std::make_shared<const InverseHelmholtz>(domain);
}

std::shared_ptr<const Multiplier> make_convolution(const Expr& g, const Domain& domain,
                                                   const std::string& label, Ledger& ledger) {
  if (!domain.periodic_space())
    return std::make_shared<const ConfinedConvolution>(g, domain, label);
  return std::make_shared<const Convolution>(g, domain, label, ledger);
}

}  // namespace throng
