#include "throng/space/convolver.hpp"

#include "throng/approx/grid.hpp"
#include "throng/approx/spectrum.hpp"
#include "throng/expr/system.hpp"

namespace throng {
namespace {

/// The points of Lagrange's polynomial along an axis.
constexpr int spread_width = 8;

/// The grid's points along an axis, and their step. Between walls it is twice as long as the box
/// and its margins, so that nothing wraps around.
std::pair<int, double> grid_axis(const Shape& shape, int a, double spacing) {
  const int steps =
      std::max(static_cast<int>(std::ceil(shape.box().width(a) / spacing)), spread_width);
  const int count = fast_size(shape.period()[a] > 0 ? steps : 2 * (steps + spread_width));
  return {count, shape.box().width(a) / (shape.period()[a] > 0 ? count : steps)};
}

}  // namespace

Convolver::Convolver(const Cloud& cloud) : cloud_(cloud) {
  for (int a = 0; a < cloud.shape().dimension(); ++a)
    std::tie(counts_[a], steps_[a]) = grid_axis(cloud.shape(), a, cloud.spacing().largest());
}

double Convolver::memory(const Shape& shape, double spacing) {
  double bytes = 5 * sizeof(Complex);
  for (int a = 0; a < shape.dimension(); ++a)
    bytes *= 2 * (shape.box().width(a) / spacing + spread_width);
  return bytes;
}

template <class Visit>
void Convolver::for_each_weight(const Point& p, const Visit& visit) const {
  std::array<std::array<double, spread_width>, most_shape_axes> weights{{{1}, {1}, {1}}};
  std::array<std::array<Index, spread_width>, most_shape_axes> places{};
  std::array<int, most_shape_axes> widths{1, 1, 1};
  for (int a = 0; a < cloud_.shape().dimension(); ++a) {
    const double x = (p[a] - cloud_.shape().box().low[a]) / steps_[a];
    const int first = static_cast<int>(std::floor(x)) + 1 - spread_width / 2;
    widths[a] = spread_width;
    for (int i = 0; i < spread_width; ++i) {
      double above = 1;
      double below = 1;
      for (int j = 0; j < spread_width; ++j) {
        above *= j == i ? 1 : x - first - j;
        below *= j == i ? 1 : i - j;
      }
      weights[a][i] = above / below;
      places[a][i] = (first + i + counts_[a]) % counts_[a];
    }
  }
  for (int i = 0; i < widths[0]; ++i) {
    for (int j = 0; j < widths[1]; ++j) {
      for (int k = 0; k < widths[2]; ++k)
        visit((places[0][i] * counts_[1] + places[1][j]) * counts_[2] + places[2][k],
              weights[0][i] * weights[1][j] * weights[2][k]);
    }
  }
}

void Convolver::transform(std::span<Complex> grid) const {
  Index outer = 1;
  for (const int count : counts_) {
    if (count > 1) sum_waves(grid, outer, count, std::ssize(grid) / outer / count);
    outer *= count;
  }
}

const std::vector<Complex>& Convolver::spectrum(const Expr& kernel) const {
  const auto [entry, fresh] = spectra_.try_emplace(kernel);
  if (!fresh) return entry->second;
  const std::vector<int>& axes = cloud_.shape().axes();
  Grid displacements{std::vector<std::vector<double>>(axes.back() + 1, {0.0})};
  for (std::size_t a = 0; a < axes.size(); ++a) {
    for (int i = 1; i < counts_[a]; ++i)
      displacements.axes[axes[a]].push_back(steps_[a] * (2 * i < counts_[a] ? i : i - counts_[a]));
  }
  const auto points = static_cast<double>(displacements.size());
  // The slope of a kernel with a kink has no value at its tip, which has no weight in an integral.
  for (const double g : evaluate(kernel, displacements.points({0, displacements.size()})))
    entry->second.emplace_back(std::isfinite(g) ? g / points : 0);
  transform(entry->second);
  return entry->second;
}

void Convolver::apply(const Expr& kernel, std::span<const Point> sources,
                      std::span<const double> loads, Index width, std::span<const Point> targets,
                      std::span<double> result) const {
  const std::vector<Complex>& waves = spectrum(kernel);
  std::vector<Complex> grid(waves.size());
  std::ranges::fill(result, 0);
  // The kernel is real, so one complex grid carries two columns.
  for (Index c = 0; c < width; c += 2) {
    const bool pair = c + 1 < width;
    std::ranges::fill(grid, 0);
    for (Index i = 0; i < std::ssize(sources); ++i) {
      const Complex load(loads[i * width + c], pair ? loads[i * width + c + 1] : 0);
      for_each_weight(sources[i],
                      [&](Index place, double weight) { grid[place] += weight * load; });
    }
    cloud_.comm().sum(as_reals(std::span(grid)));
    transform(grid);
    for (std::size_t k = 0; k < grid.size(); ++k) grid[k] = std::conj(times(grid[k], waves[k]));
    transform(grid);
    for (Index i = 0; i < std::ssize(targets); ++i) {
      Complex total;
      for_each_weight(targets[i],
                      [&](Index place, double weight) { total += weight * grid[place]; });
      result[i * width + c] = total.real();
      if (pair) result[i * width + c + 1] = -total.imag();
    }
  }
}

}  // namespace throng
