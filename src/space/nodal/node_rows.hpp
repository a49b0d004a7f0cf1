/// Nodes as rows of numbers, for messages and files: the point, the normal, the spacing and the
/// face.
#pragma once

#include "throng/space/cloud.hpp"

namespace throng {

inline constexpr Index node_width = 2 * most_shape_axes + 2;

inline std::vector<double> rows_of_nodes(std::span<const Node> nodes) {
  std::vector<double> rows;
  rows.reserve(nodes.size() * node_width);
  for (const auto& [p, n, spacing, face] : nodes)
    rows.insert(rows.end(), {p[0], p[1], p[2], n[0], n[1], n[2], spacing, 1.0 * face});
  return rows;
}

inline std::vector<Node> nodes_of_rows(std::span<const double> r) {
  std::vector<Node> nodes;
  nodes.reserve(r.size() / node_width);
  for (; !r.empty(); r = r.subspan(node_width))
    nodes.push_back({{r[0], r[1], r[2]}, {r[3], r[4], r[5]}, r[6], static_cast<int>(r[7])});
  return nodes;
}

}  // namespace throng
