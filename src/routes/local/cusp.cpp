#include "cusp.hpp"

#include "throng/space/nodal_field.hpp"

namespace throng::local {
namespace {

/// Tells the two sides of a tip apart. No wall is likely to lie across it.
constexpr Point slant{1, 0.7137};
/// A wall leads into a tip if the way there has a slope below this against it.
constexpr double most_slope = 0.1;

/// Collective. The last node on the walls that lead into a tip from one side, if this rank has it.
std::optional<Index> last_node(const Cloud& cloud, const Point& tip, bool side) {
  std::optional<Index> last;
  double least = HUGE_VAL;
  for (Index i = 0; i < cloud.ghosts_of(-1).end; ++i) {
    const Node& node = cloud.nodes()[i];
    const Point way = tip - node.point;
    if (node.normal == Point{} || (inner(way, slant) > 0) != side) continue;
    if (length(way) < least && std::abs(inner(way, node.normal)) < most_slope * length(way))
      std::tie(last, least) = std::pair(i, length(way));
  }
  return cloud.comm().max(-least) == -least ? last : std::nullopt;
}

}  // namespace

double cusp_error(const Problem& problem, const Solution& solution, std::span<const double> sizes) {
  const auto field = [&](std::size_t f) {
    return &dynamic_cast<const NodalField&>(*solution.fields[f].field);
  };
  const Cloud& cloud = field(0)->cloud();
  double worst = 0;
  for (const ShapeCorner& corner : cloud.shape().corners()) {
    for (const bool side : {false, true}) {
      const auto node = corner.angle == 0 ? last_node(cloud, corner.point, side) : std::nullopt;
      if (!node) continue;
      const Stencil stencil = cloud.stencil(static_cast<std::uint32_t>(*node));
      const Point d = corner.point - stencil.centre;
      std::vector<double> weights(stencil.nodes.size());
      stencil.weigh(stencil.centre, {0, 0, 0, d[0] * d[0] / 2, d[0] * d[1], d[1] * d[1] / 2},
                    weights);
      for (std::size_t f = 0; f < problem.fields.size(); ++f) {
        const ConstMatrixView lines = field(f)->lines();
        for (Index t = 0; t < lines.rows && !problem.fields[f].hidden; ++t) {
          double bend = 0;
          for (std::size_t j = 0; j < weights.size(); ++j)
            bend += weights[j] * lines(t, stencil.nodes[j]);
          const double unit = problem.fields[f].logarithmic ? std::exp(lines(t, *node)) : 1;
          worst = std::max(worst, unit * std::abs(bend) / sizes[f]);
        }
      }
    }
  }
  return cloud.comm().max(worst);
}

}  // namespace throng::local
