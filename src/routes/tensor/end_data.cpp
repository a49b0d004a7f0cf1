#include "end_data.hpp"

#include <cmath>
#include <numbers>
#include <utility>

#include "throng/model/detail.hpp"

namespace throng::tensor {
namespace {

/// Gauss's points in each panel, and the nodes of the grid that a panel may span.
constexpr int panel_points = 6;
constexpr double nodes_in_a_panel = 1;
/// The points at which all ranks together evaluate the data.
constexpr double most_fine_points = 4e6;
/// Where a kink runs across the axes, only more panels help; so many more, if there is room.
constexpr double oblique_refinement = 8;

/// A composite rule on [0, 1], whose panels close in on the spots.
Rule fine_rule(const Axis& axis, int a, int nodes, std::span<const Spot> spots, double refinement,
               Index room) {
  const auto panels = static_cast<int>(std::ceil(refinement * nodes / nodes_in_a_panel));
  std::vector<double> edges;
  for (int i = 0; i <= panels; ++i)
    edges.push_back(cluster(1.0 * i / panels, axis.periodic() ? 0 : 1));
  std::vector<double> near;
  for (const Spot& spot : spots) {
    if (spot.widths[a] * panels < 1) near.push_back((spot.point[a] - axis.low) / axis.length());
  }
  std::ranges::sort(near);
  near.erase(std::unique(near.begin(), near.end()), near.end());
  if (std::ssize(near) * panel_points <= room) edges.insert(edges.end(), near.begin(), near.end());
  std::ranges::sort(edges);
  const Rule unit = gauss_rule(panel_points);
  Rule rule;
  for (std::size_t p = 0; p + 1 < edges.size(); ++p) {
    for (int q = 0; q < panel_points; ++q) {
      rule.nodes.push_back(std::lerp(edges[p], edges[p + 1], unit.nodes[q]));
      rule.weights.push_back((edges[p + 1] - edges[p]) * unit.weights[q]);
    }
  }
  return rule;
}

/// Functions that are orthonormal on [0, 1], a column for each: waves, or Legendre's polynomials.
Matrix orthonormal(bool periodic, int count, std::span<const double> u) {
  Matrix table(std::ssize(u), periodic ? (count - 1) / 2 * 2 + 1 : count);
  for (Index i = 0; i < table.rows(); ++i) {
    double before = 0;
    double here = 1;
    for (Index k = 0; k < table.columns(); ++k) {
      const auto n = static_cast<double>(k);
      const double angle = 2 * std::numbers::pi * std::ceil(n / 2) * u[i];
      table(i, k) = !periodic ? std::sqrt(2 * n + 1) * here
                    : k == 0
                        ? 1
                        : std::numbers::sqrt2 * (k % 2 == 0 ? std::cos(angle) : std::sin(angle));
      before = std::exchange(here, ((2 * n + 1) * (2 * u[i] - 1) * here - n * before) / (n + 1));
    }
  }
  return table;
}

/// From values at a run of the rule's points to their share of the projection at the nodes.
AxisMatrix projection(const Axis& axis, std::vector<double> nodes, const Rule& rule, Range run) {
  for (double& x : nodes) x = (x - axis.low) / axis.length();
  const auto count = static_cast<int>(nodes.size());
  Matrix fine =
      orthonormal(axis.periodic(), count, std::span(rule.nodes).subspan(run.begin, run.size()));
  for (Index k = 0; k < fine.columns(); ++k) {
    for (Index i = 0; i < fine.rows(); ++i) fine(i, k) *= rule.weights[run.begin + i];
  }
  Matrix product(count, run.size());
  gemm(Transpose::no, Transpose::yes, 1, orthonormal(axis.periodic(), count, nodes), fine, 0,
       product);
  return AxisMatrix(std::move(product));
}

}  // namespace

void project_end_data(const SpectralGrid& grid, const Problem& problem, End face,
                      const System& system, const Extent& box, MatrixView table) {
  const Domain& domain = grid.domain();
  const Comm& comm = grid.comm();
  std::vector<Expr> rows;
  for (const Condition& condition : problem.conditions) {
    if (condition.face.end == face) rows.push_back(condition.residual);
  }
  const std::vector<Spot> spots = find_detail(rows, domain.at(face));
  const std::span<const int> space = grid.axes().subspan(1);
  const double each = std::pow(most_fine_points, 1.0 / static_cast<double>(space.size()));
  std::vector<Rule> rules;
  std::vector<Index> shape;
  for (const int a : space) {
    const int n = grid.basis(a).count;
    const double refinement =
        std::clamp(each / 2 / (n * panel_points), 0.5, space.size() > 1 ? oblique_refinement : 1);
    rules.push_back(fine_rule(domain[a], a, n, spots, refinement, static_cast<Index>(each / 2)));
    shape.push_back(std::ssize(rules.back().nodes));
  }

  // Each rank takes a run of the first axis, a few planes at a time.
  Extent coarse(space.size());
  for (std::size_t s = 0; s < space.size(); ++s) coarse[s] = {0, grid.basis(space[s]).count};
  Matrix sums(volume(coarse), table.columns);
  const Range mine = comm.share(shape[0]);
  const Index plane = volume(whole_extent(std::span(shape).subspan(1)));
  comm.interruptible([&] {
    std::vector<AxisMatrix> matrices(space.size());
    for (std::size_t s = 1; s < space.size(); ++s)
      matrices[s] =
          projection(domain[space[s]], grid.grid().axes[space[s]], rules[s], {0, shape[s]});
    for (const Range part :
         batches(mine.size(), std::clamp<Index>((Index{1} << 17) / plane, 1, 1024))) {
      const Range run{mine.begin + part.begin, mine.begin + part.end};
      matrices[0] = projection(domain[space[0]], grid.grid().axes[space[0]], rules[0], run);
      Grid fine;
      for (const Rule& rule : rules) fine.axes.push_back(rule.nodes);
      const Matrix units = fine.points({run.begin * plane, run.end * plane});
      Matrix points(units.rows(), domain.size());
      std::ranges::fill(points.column(face.axis), domain.coordinate(face));
      for (Index s = 0; s < std::ssize(space); ++s) {
        const Axis& axis = domain[space[s]];
        std::ranges::transform(units.column(s), points.column(space[s]).begin(),
                               [&](double u) { return std::lerp(axis.low, axis.high, u); });
      }
      const Matrix values = system.tabulate(points);
      for (Index c = 0; c < values.columns(); ++c) {
        std::vector<double> now(values.column(c).begin(), values.column(c).end());
        Extent extent = whole_extent(shape);
        extent[0] = run;
        for (int s = static_cast<int>(space.size()) - 1; s >= 0; --s) {
          extent[s] = coarse[s];
          std::vector<double> next(volume(extent));
          matrices[s].apply({extent, s}, now.data(), next.data());
          now = std::move(next);
        }
        std::ranges::transform(now, sums.column(c), sums.column(c).begin(), std::plus());
      }
    }
  });
  comm.sum(sums.values());
  const Block all = Block::dense(coarse);
  const Block own = Block::dense({box.begin() + 1, box.end()});
  const Exchange pick(Comm(MPI_COMM_SELF), {&all, 1}, {&own, 1});
  for (Index c = 0; c < table.columns && table.rows > 0; ++c)
    pick.forward(sums.column(c), table.column(c));
}

}  // namespace throng::tensor
