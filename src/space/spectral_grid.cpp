#include "throng/space/spectral_grid.hpp"
#include <utility>

namespace throng {
namespace {

Grid nodes_of(const Domain& domain, std::span<const Basis> bases) {
  Grid grid;
  for (int a = 0; a < domain.size(); ++a) grid.axes.push_back(bases[a].nodes(domain[a]));
  return grid;
}

std::vector<int> counts_at_places(std::span<const Basis> bases, std::span<const int> axes) {
  std::vector<int> counts;
  for (const int a : axes) counts.push_back(bases[a].count);
  return counts;
}

/// A series lists every wave by itself, where a real transform of n points leaves out -k along the
/// halved axis, and has one entry for n/2 and -n/2 along the others.
void unfold_waves(int n, bool halved, int place, Extent& box, std::vector<double>& c) {
  const auto [outer, inner] = Fibres(box, place);
  const Range before = box[place];
  const auto moved = [&](Index i) { return !halved && n % 2 == 0 && 2 * i > n ? i + 1 : i; };
  const Range after = box[place] = {moved(before.begin), moved(before.end)};
  if (!halved && after.size() == before.size()) return;
  std::vector<double> result(volume(box));
  auto to = result.begin();
  for (Index o = 0; o < outer; ++o) {
    for (Index j = after.begin; j < after.end; ++j) {
      const Index i = halved || 2 * j <= n ? j : j - 1;
      const double weight = halved ? (i == 0 || 2 * i == n ? 1 : 2) : (2 * i == n ? 0.5 : 1);
      const auto from = c.begin() + (o * before.size() + i - before.begin) * inner;
      to = std::transform(from, from + inner, to, [&](double value) { return weight * value; });
    }
  }
  c = std::move(result);
}

}  // namespace

Grid series_grid(const Domain& domain, std::span<const int> counts) {
  return nodes_of(domain, plain_bases(domain, counts));
}

SpectralGrid::SpectralGrid(const Comm& comm, Domain domain, std::vector<Basis> bases)
    : domain_(std::move(domain)),
      bases_(std::move(bases)),
      axes_(Series::axis_order(domain_)),
      walls_{domain_.time_axis() ? 1 : 0, std::ranges::count(domain_.axes, false, &Axis::periodic)},
      grid_(nodes_of(domain_, bases_)),
      fft_(comm, counts_at_places(bases_, axes_), domain_.size() - static_cast<int>(walls_.end)) {}

int SpectralGrid::place(int axis) const {
  return static_cast<int>(std::ranges::find(axes_, axis) - axes_.begin());
}

Range SpectralGrid::times(const Extent& box) const {
  if (volume(box) == 0) return {};
  return walls_.begin > 0 ? box[0] : Range{0, 1};
}

double SpectralGrid::normalisation() const {
  double count = 1;
  for (const int a : axes().subspan(walls_.end)) count *= bases_[a].count;
  return 1 / count;
}

Matrix SpectralGrid::points(const Extent& box) const {
  Matrix result(volume(box), domain_.size());
  for (int p = 0; p < domain_.size() && result.rows() > 0; ++p) {
    const auto [outer, inner] = Fibres(box, p);
    double* to = result.column(axes_[p]).data();
    for (Index o = 0; o < outer; ++o) {
      for (Index j = box[p].begin; j < box[p].end; ++j)
        to = std::fill_n(to, inner, grid_.axes[axes_[p]][j]);
    }
  }
  return result;
}

bool SpectralGrid::wave(Index i, std::span<int> k) const {
  const std::span<const int> periodic = axes().subspan(walls_.end);
  fft_.wave(i, k);
  std::fill(k.begin() + std::ssize(periodic), k.end(), 0);
  bool highest = false;
  for (Index p = std::ssize(periodic) - 1; p >= 0; --p) {
    highest = highest || 2 * k[p] == bases_[periodic[p]].count;
    std::swap(k[p], k[periodic[p]]);
  }
  return highest;
}

void SpectralGrid::collect(std::span<const double> values, Range times,
                           std::span<double> own) const {
  std::vector<Index> shape;
  shape.reserve(bases_.size());
  for (int a = 0; a < domain_.size(); ++a)
    shape.push_back(domain_[a].spatial() ? bases_[a].count : times.size());
  Block want = Block::dense(fft_.points());
  if (walls_.begin > 0)
    want.extent[0] = {want.extent[0].begin - times.begin, want.extent[0].end - times.begin};
  want = want.renumbered(axes_);
  Exchange(comm(), blocks_of_run(shape, comm().share(volume(whole_extent(shape)))), {&want, 1})
      .forward(values, own);
}

std::shared_ptr<const Field> SpectralGrid::series(std::span<const double> spectrum) const {
  std::vector<double> c(spectrum.begin(), spectrum.end());
  int pass = fft_.home();
  const auto move_to = [&](int next) {
    if (next == pass) return;
    std::vector<double> moved(volume(pencils().own(next)));
    pencils().move(std::exchange(pass, next), next, c, moved);
    c = std::move(moved);
  };
  // Only time has slabs, and so more coefficients than nodes. It comes last, in the first pass.
  Extent box = pencils().own(0);
  std::vector<Series::Dimension> dimensions(domain_.size());
  for (int p = static_cast<int>(walls_.end) - 1; p >= 0; --p) {
    move_to(pencils().pass_of(p));
    dimensions[p] = {axes_[p], {}, bases_[axes_[p]].slabs};
    const AxisMatrix analysis = dimensions[p].slabs.analysis();
    const Fibres lines(pencils().own(pass), p);
    std::vector<double> modal(c.empty() ? 0 : lines.outer * analysis.rows * lines.inner);
    if (!c.empty()) analysis.apply(lines, c.data(), modal.data());
    c = std::move(modal);
    if (p == 0 && !box[0].empty()) box[0] = {0, analysis.rows};
  }
  for (auto p = static_cast<int>(walls_.end); p < domain_.size(); ++p) {
    const int n = bases_[axes_[p]].count;
    const bool halved = p + 1 == domain_.size();
    dimensions[p] = Series::Dimension::periodic(axes_[p], n / 2, halved);
    unfold_waves(n, halved, p, box, c);
  }
  return std::make_shared<Series>(comm(), domain_, std::move(dimensions), std::move(box),
                                  std::move(c));
}

std::shared_ptr<const Field> interpolate_series(const Comm& comm, const Domain& domain,
                                                std::span<const int> counts,
                                                std::span<const double> values) {
  SpectralGrid grid(comm, domain, plain_bases(domain, counts));
  grid.collect(values, {0, grid.times()}, grid.fft().values());
  grid.fft().forward();
  const double factor = grid.normalisation();
  for (double& c : grid.fft().spectrum()) c *= factor;
  return grid.series(grid.fft().spectrum());
}

}  // namespace throng
