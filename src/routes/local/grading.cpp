#include "grading.hpp"

#include <map>
#include <numbers>

#include "stencils.hpp"
#include "throng/expr/calculus.hpp"
#include "throng/space/nodal_field.hpp"

namespace throng::local {
namespace {

/// Every spacing falls by this factor, so that two levels share no part of their error; and by no
/// more than the next, since the roughness of a coarse level is a rough guide. At a corner, where
/// a finer spacing costs only its logarithm, it may fall by the last.
constexpr double least_shrink = 1.15;
constexpr double most_shrink = 2.5;
constexpr double most_corner_shrink = 12;
/// The largest spacing is that which this part of the volume would have finer.
constexpr double graded_volume = 0.7;
/// At first, the spacing at a singular corner is this part of the largest.
constexpr double first_corner_part = 0.125;
/// A corner with a higher power than this is left to the roughness.
constexpr double singular_power = 0.92;
/// The nodes within so many of their spacings show a corner's roughness.
constexpr double corner_reach = 4;
/// Closer than this part of the box, the shape cannot tell its corners apart.
constexpr double finest_spacing = 5e-8;
/// The bins of all ranks together are about this many at most.
constexpr double most_bins = 2500;

/// The power of the distance with which a solution may behave at each corner.
std::vector<double> corner_powers(const Problem& problem, const Shape& shape) {
  // Which fields a face gives the values of.
  std::vector<std::vector<int>> fixed(shape.face_count());
  for (const Condition& c : problem.conditions) {
    const std::vector<Expr> leaves = probes(c.residual);
    const int face = shape.find_face(c.face.name);
    if (face >= 0 && leaves.size() == 1 && leaves[0].as_probe()->plain())
      fixed[face].push_back(leaves[0].as_probe()->field);
  }
  std::vector<double> powers;
  for (const ShapeCorner& corner : shape.corners()) {
    const bool alike = std::ranges::is_permutation(fixed[corner.faces[0]], fixed[corner.faces[1]]);
    // Sources leave r^2 log r at a corner that is otherwise smoother.
    powers.push_back(std::min(std::numbers::pi / corner.angle / (alike ? 1 : 2), 2.0));
  }
  return powers;
}

/// To a few digits, so that rounding on another number of ranks does not change it.
double tidy(double x) {
  const double unit = std::exp2(std::floor(std::log2(x)) - 4);
  return std::floor(x / unit) * unit;
}

/// Collective. At each node but the ghosts, over the times that are judged.
std::vector<double> node_roughness(const Problem& problem, const Solution& solution,
                                   std::span<const double> sizes) {
  const auto field = [&](std::size_t f) {
    return &dynamic_cast<const NodalField&>(*solution.fields[f].field);
  };
  const Cloud& cloud = field(0)->cloud();
  const Range nodes = cloud.ghosts_of(-1);
  const Index times = field(0)->lines().rows;
  const std::optional<int> time = problem.domain.time_axis();
  const std::vector<double> moments = time ? problem.slabs.nodes() : std::vector<double>{0};
  const Axis judged = time ? problem.judged_domain()[*time] : Axis();
  const StencilMatrices predictions(
      cloud,
      stencil_rows(cloud, {nodes, {}, Cloud::Omit::itself}, {&plain_value, 1}, cloud.degree()), 1,
      times);
  std::vector<double> roughness(nodes.size());
  std::vector<double> predicted(nodes.size() * times);
  for (std::size_t f = 0; f < problem.fields.size(); ++f) {
    if (problem.fields[f].hidden) continue;
    const ConstMatrixView lines = field(f)->lines();
    predictions.apply(0, {lines.data, static_cast<std::size_t>(cloud.size() * times)}, predicted);
    for (Index i = 0; i < std::ssize(predicted); ++i) {
      if (moments[i % times] < judged.low || moments[i % times] > judged.high) continue;
      const double unit = problem.fields[f].logarithmic ? std::exp(lines.data[i]) : 1;
      roughness[i / times] =
          std::max(roughness[i / times], unit * std::abs(predicted[i] - lines.data[i]) / sizes[f]);
    }
  }
  return roughness;
}

}  // namespace

std::vector<Singularity> singularities(const Problem& problem, const Shape& shape) {
  std::vector<Singularity> found;
  const std::vector<double> powers = corner_powers(problem, shape);
  for (std::size_t c = 0; c < powers.size(); ++c) {
    if (powers[c] < singular_power) found.push_back({shape.corners()[c].point, powers[c]});
  }
  return found;
}

Fitted first_spacing(const Problem& problem, const Shape& shape, double largest, double grading,
                     int degree) {
  constexpr double finest_detail =
      8;  // Times finer than the largest. Later levels go on from there.
  std::vector<Spacing::Patch> patches;
  const std::vector<double> powers = corner_powers(problem, shape);
  for (std::size_t c = 0; c < powers.size(); ++c) {
    if (powers[c] < singular_power)
      patches.push_back({shape.corners()[c].point, 0, largest * first_corner_part});
  }
  std::vector<Expr> inside = problem.equation_rows();
  for (const Constraint& constraint : problem.constraints) inside.push_back(constraint.mean);
  for (const Condition& c : problem.conditions) {
    if (shape.find_face(c.face.name) < 0) inside.push_back(c.residual);
  }
  for (const Spot& spot : find_detail(inside, problem.domain)) {
    const Spacing::Patch patch = patch_for(shape, spot);
    if (!spot.singular && patch.spacing > largest / finest_detail) patches.push_back(patch);
  }
  Fitted fitted =
      fit_spacing(shape, Spacing(largest, grading, {}, shape.period()).with(std::move(patches)),
                  std::max(degree - 1, 3));
  if (!fitted.complete) {
    throw InputError((fitted.narrowest.empty()
                          ? "the shape has detail that is too fine for its size"
                          : fitted.narrowest + ", which is too narrow for its length") +
                     "; widen it, or close it");
  }
  return fitted;
}

Roughness::Roughness(const Problem& problem, const Solution& solution,
                     std::span<const double> sizes)
    : spacing_(*problem.spacing) {
  const Cloud& cloud = dynamic_cast<const NodalField&>(*solution.fields[0].field).cloud();
  const Comm& comm = cloud.comm();
  const Shape& shape = cloud.shape();
  order_ = cloud.degree() + 1;
  powers_ = corner_powers(problem, shape);
  at_corners_.resize(powers_.size());
  const std::vector<double> roughness = node_roughness(problem, solution, sizes);
  largest_ = comm.max(roughness.empty() ? 0 : std::ranges::max(roughness));

  using Key = std::array<double, most_shape_axes + 1>;  // The middle of a bin, and its side.
  std::map<Key, Bin> bins;
  const auto merge = [&](const Key& key, double finest, double unit, double volume) {
    Bin& bin =
        bins.try_emplace(key, Bin{{key[0], key[1], key[2]}, key[3], finest, unit}).first->second;
    bin = {bin.middle, bin.side, std::min(bin.finest, finest), std::min(bin.unit, unit),
           bin.volume + volume};
  };
  const double across = std::max(
      2.0, std::pow(2 * static_cast<double>(cloud.total()) / most_bins, 1.0 / shape.dimension()));
  for (std::size_t i = 0; i < roughness.size(); ++i) {
    const Node& node = cloud.nodes()[i];
    bool at_corner = false;
    for (std::size_t c = 0; c < powers_.size(); ++c) {
      if (length(node.point - shape.corners()[c].point) > corner_reach * node.spacing) continue;
      at_corners_[c] = std::max(at_corners_[c], roughness[i]);
      at_corner = at_corner || powers_[c] < singular_power;
    }
    if (at_corner) continue;
    Key key{0, 0, 0,
            tidy(across * spacing_.largest()) *
                std::exp2(std::round(std::log2(node.spacing / spacing_.largest())))};
    for (int a = 0; a < shape.dimension(); ++a)
      key[a] = (std::floor(node.point[a] / key[3] + 0.01) + 0.5) * key[3];
    merge(key, node.spacing, node.spacing * std::pow(roughness[i] + 1e-300, -1.0 / order_),
          std::pow(node.spacing, shape.dimension()));
  }
  comm.max(at_corners_);
  std::vector<double> rows;
  for (const auto& [key, bin] : std::exchange(bins, {}))
    rows.insert(rows.end(), {key[0], key[1], key[2], key[3], bin.finest, bin.unit, bin.volume});
  rows = comm.gather(rows);
  for (std::span r(rows); !r.empty(); r = r.subspan(7))
    merge({r[0], r[1], r[2], r[3]}, r[4], r[5], r[6]);
  for (const auto& [key, bin] : bins) bins_.push_back(bin);
  std::ranges::stable_sort(bins_, {}, &Bin::unit);
}

Spacing Roughness::spacing_for(const Shape& shape, double aim) const {
  const double finest = finest_spacing * shape.size();
  const Spacing base = spacing_.scaled(1 / least_shrink);
  double volume = 0;
  for (const Bin& bin : bins_) volume += bin.volume;
  std::vector<Spacing::Patch> patches;
  double largest = base.largest();
  double covered = 0;
  for (const Bin& bin : bins_) {
    const double wanted = bin.unit * std::pow(aim, 1.0 / order_);
    if (covered < graded_volume * volume)
      largest = tidy(std::clamp(wanted, spacing_.largest() / most_shrink, base.largest()));
    covered += bin.volume;
    if (wanted < bin.finest / least_shrink)
      patches.push_back(
          {bin.middle, bin.side / 2, tidy(std::max({wanted, bin.finest / most_shrink, finest}))});
  }
  for (std::size_t c = 0; c < powers_.size(); ++c) {
    const Point& p = shape.corners()[c].point;
    // The stencils take in the least power, and leave about its square.
    const double shrink = std::min(
        std::pow(at_corners_[c] / aim, 1 / std::min(2 * powers_[c], 2.0)), most_corner_shrink);
    if (shrink > least_shrink)
      patches.push_back({p, 0, tidy(std::max(spacing_(p) / shrink, finest))});
  }
  std::vector<Spacing::Patch> kept(base.patches().begin(), base.patches().end());
  for (Spacing::Patch& patch : kept) patch.spacing = std::max(patch.spacing, finest);
  return Spacing(largest, base.grading(), std::move(kept), shape.period()).with(std::move(patches));
}

}  // namespace throng::local
