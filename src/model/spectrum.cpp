#include "spectrum.hpp"

#include <cmath>
#include <numbers>
#include <numeric>

namespace throng {
namespace {

using std::numbers::pi;
constexpr double rounding = 2e-16;
constexpr double series_tolerance = 2e-15;

Index product(std::span<const int> sizes) {
  return std::accumulate(sizes.begin(), sizes.end(), Index{1}, std::multiplies<>());
}

/// Samples sit at the middles of cells, clear of a jump or a pole at the ends.
double node(const Axis& axis, Index j, Index size) {
  if (!axis.spatial()) j = std::min(j, size - 1 - j);
  const double unit = (static_cast<double>(j) + 0.5) / static_cast<double>(size);
  return axis.low + axis.length() * (axis.spatial() ? unit : (1 + std::cos(2 * pi * unit)) / 2);
}

}  // namespace

Sampler Sampler::of(const Expr& f, const Domain& domain, Ledger& ledger) {
  const Index cost = Ledger::cost(f) + 64;  // The transform takes its share.
  return {f.axes(), std::min<Index>(Ledger::affordable_points(f), 1 << 20), 1 << 16,
          [f, cost, &domain, &ledger](ConstMatrixView points) {
            return ledger.values(f, points, domain, cost);
          },
          find_detail({&f, 1}, domain)};
}

Spectrum::Spectrum(const Sampler& f, const Domain& box) : box_(box), axes_(members(f.axes, box)) {
  if (axes_.size() > 6) {
    throw ExpressionError(
        "a known function under convolve or inv_helmholtz may couple at most 6 axes; write it "
        "with fewer, or in closed form");
  }
  const int first = axes_.size() == 1 ? 512 : axes_.size() == 2 ? 64 : axes_.size() == 3 ? 16 : 8;
  for (const int a : axes_) sizes_.push_back(box[a].spatial() ? first : std::min(first, 32));
  for (bool finer = true; finer;) {
    transform(f);
    std::vector<double> need = tails();
    aliasing_ = std::ranges::max(need);
    if (aliasing_ <= series_tolerance * magnitude_) {
      // A high wave can pass for a low one on the grid, but not between its points.
      const double gap = mismatch(f);
      if (gap <= 1e-9 * magnitude_) return;
      std::ranges::fill(need, aliasing_ = gap);
    }
    finer = refine(need, f);
  }
}

/// Doubles the axes with the heaviest tails, as far as the sampler can afford.
bool Spectrum::refine(std::span<const double> need, const Sampler& f) {
  std::vector<std::size_t> order(axes_.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, [&](std::size_t a, std::size_t b) { return need[a] > need[b]; });
  const Index before = product(sizes_);
  for (const std::size_t a : order) {
    const Index most = box_[axes_[a]].spatial() ? f.most_per_axis : 1024;
    if (need[a] <= series_tolerance * magnitude_ || sizes_[a] >= most) continue;
    if (2 * product(sizes_) <= f.most_points) sizes_[a] *= 2;
  }
  return product(sizes_) > before;
}

Matrix Spectrum::grid() const {
  Grid nodes{std::vector(box_.size(), std::vector{0.0})};
  for (std::size_t a = 0; a < axes_.size(); ++a) {
    std::vector<double>& x = nodes.axes[axes_[a]] = std::vector<double>(sizes_[a]);
    for (int j = 0; j < sizes_[a]; ++j) x[j] = node(box_[axes_[a]], j, sizes_[a]);
  }
  return nodes.points({0, nodes.size()});
}

void Spectrum::transform(const Sampler& f) {
  const std::vector<double> values = f.values(grid());
  transformed_ = fourier_coefficients(values, sizes_);
  magnitude_ = 0;
  for (const double value : values) magnitude_ = std::max(magnitude_, std::abs(value));
}

/// The largest coefficient in the outer half of each axis.
std::vector<double> Spectrum::tails() const {
  std::vector<double> largest(axes_.size());
  for (Index i = 0; i < std::ssize(transformed_); ++i) {
    const double size = std::abs(transformed_[i].real()) + std::abs(transformed_[i].imag());
    if (size <= rounding * magnitude_) continue;
    Index rest = i;
    for (std::size_t a = axes_.size(); a-- > 0; rest /= sizes_[a]) {
      const Index j = rest % sizes_[a];
      if (4 * std::min(j, sizes_[a] - j) > sizes_[a]) largest[a] = std::max(largest[a], size);
    }
  }
  return largest;
}

double Spectrum::mismatch(const Sampler& f) const {
  constexpr Index anywhere = 4;
  std::vector<Spot> unseen = f.detail;
  std::erase_if(unseen, [&](const Spot& spot) {
    return std::ranges::all_of(
        axes_, [&](const int& a) { return spot.widths[a] * sizes_[&a - axes_.data()] > 1; });
  });
  Matrix points = scatter({}, box_, Layout::random, 0, anywhere + std::ssize(unseen)).points;
  copy(points_of(unseen, box_.size()), points.view().row_block({anywhere, points.rows()}));
  std::vector<double> gaps = f.values(points);
  for_each([&](std::span<const int> wave, Complex c) {
    for (Index i = 0; i < points.rows(); ++i) {
      double phase = 0;
      for (const int a : axes_) phase += wave[a] * mode_angle(box_[a], points(i, a));
      gaps[i] -= (c * std::polar(1.0, phase)).real();
    }
  });
  return std::abs(std::ranges::max(gaps, {}, [](double gap) { return std::abs(gap); }));
}

Complex Spectrum::coefficient(std::span<const int> wave) const {
  Index place = 0;
  double shift = 0;
  for (std::size_t a = 0; a < axes_.size(); ++a) {
    const int k = wave[axes_[a]];
    if (std::abs(k) >= sizes_[a] / 2) return 0;
    place = place * sizes_[a] + (k < 0 ? k + sizes_[a] : k);
    shift -= pi * k / sizes_[a];
  }
  return transformed_[place] * std::polar(1.0, shift);
}

void Spectrum::for_each(const std::function<void(std::span<const int>, Complex)>& visit) const {
  std::vector<int> wave(box_.size());
  for (Index i = 0; i < std::ssize(transformed_); ++i) {
    const Complex c = transformed_[i];
    if (std::abs(c.real()) + std::abs(c.imag()) <= rounding * magnitude_) continue;
    Index rest = i;
    for (std::size_t a = axes_.size(); a-- > 0; rest /= sizes_[a]) {
      const auto j = static_cast<int>(rest % sizes_[a]);
      wave[axes_[a]] = 2 * j < sizes_[a] ? j : j - sizes_[a];
    }
    visit(wave, coefficient(wave));
  }
}

bool Spectrum::in_tail(std::span<const int> wave) const {
  for (std::size_t a = 0; a < axes_.size(); ++a) {
    if (4 * std::abs(wave[axes_[a]]) > sizes_[a]) return true;
  }
  return false;
}

}  // namespace throng
