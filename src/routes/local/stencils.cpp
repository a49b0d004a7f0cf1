#include "stencils.hpp"

namespace throng::local {

SparseRows stencil_rows(const Cloud& cloud, const Targets& targets,
                        std::span<const Derivatives> parts, int degree) {
  SparseRows rows(std::ssize(parts));
  std::string blind;
  cloud.comm().interruptible([&] {
    std::vector<Index> columns;
    std::vector<double> weights;
    for (Index i = 0; i < targets.nodes.size() + std::ssize(targets.points); ++i) {
      if (i % 64 == 0) heed_alarm();
      const Index n = targets.nodes.begin + i;
      const Point at = !targets.points.empty()               ? targets.points[i]
                       : targets.omit == Cloud::Omit::ghosts ? cloud.nodes()[n].point
                                                             : cloud.nodes()[n].site();
      Stencil stencil;
      if (!targets.points.empty()) {
        if (const auto node = cloud.nearest(at)) stencil = cloud.stencil(*node);
      } else if (auto square = targets.squares ? cloud.square_stencil(n) : std::nullopt) {
        stencil = std::move(*square);
      } else if (targets.omit == Cloud::Omit::nothing && degree == cloud.degree() &&
                 cloud.nodes()[n].ghost_of < 0) {
        stencil = cloud.stencil(static_cast<std::uint32_t>(n));
      } else {
        stencil = cloud.stencil(at, cloud.eye(n), degree, targets.omit);
      }
      const Index count = std::ssize(stencil.nodes);
      if (count == 0 && targets.omit != Cloud::Omit::itself) blind = cloud.shape().text(at);
      columns.resize(count);
      weights.resize(count * parts.size());
      const MatrixView view{weights.data(), count, std::ssize(parts), count};
      std::ranges::transform(stencil.nodes, columns.begin(),
                             [&](std::uint32_t j) { return cloud.number(j); });
      for (Index part = 0; part < view.columns && count > 0; ++part)
        stencil.weigh(at, parts[part], view.column(part));
      rows.append(columns, view);
    }
  });
  if (blind = cloud.comm().first(blind); !blind.empty())
    throw InputError("the shape is too narrow for its points at " + blind +
                     "; widen it there, or close it");
  return rows;
}

StencilMatrices::StencilMatrices(const Cloud& cloud, const SparseRows& rows, Index parts,
                                 Index times)
    : from_(shell_vector(cloud.comm(), cloud.size() * times)),
      to_(shell_vector(cloud.comm(), rows.rows() * times)) {
  for (Index part = 0; part < parts; ++part) {
    const MatHandle in_space = rows.matrix(cloud.comm(), cloud.size(), part);
    THRONG_PETSC(MatCreateMAIJ(in_space, petsc_count(times), matrices_.emplace_back().out()));
  }
}

void StencilMatrices::apply(Index part, std::span<const double> nodal,
                            std::span<double> result) const {
  THRONG_PETSC(MatMult(matrices_[part], Lend(from_, nodal.data()), Lend(to_, result.data())));
}

}  // namespace throng::local
