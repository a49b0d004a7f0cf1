/// Derivatives at a set of points, as sparse matrices that act on all the times at once.
#pragma once

#include "throng/linalg/sparse_rows.hpp"
#include "throng/space/cloud.hpp"

namespace throng::local {

/// Stencils of the cloud's degree at these nodes, or at these points if there are any.
struct Targets {
  Range nodes;
  std::span<const Point> points;
  /// Without the ghosts, they lie at the ghosts' own places.
  Cloud::Omit omit = Cloud::Omit::nothing;
  bool squares = false;  ///< Whether a node takes its square stencil instead, if it has one.
};

/// Collective. A set of values for each of `parts`.
SparseRows stencil_rows(const Cloud& cloud, const Targets& targets,
                        std::span<const Derivatives> parts, int degree);

class StencilMatrices {
 public:
  /// Collective. A line of `times` values goes with each row and each node.
  StencilMatrices(const Cloud& cloud, const SparseRows& rows, Index parts, Index times);

  /// Collective.
  void apply(Index part, std::span<const double> nodal, std::span<double> result) const;

 private:
  std::vector<MatHandle> matrices_;
  VecHandle from_, to_;
};

}  // namespace throng::local
