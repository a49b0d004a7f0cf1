#include "full_system.hpp"

#include <cmath>
#include <map>

#include "throng/base/error.hpp"

namespace throng {

FullSystem::FullSystem(const PriorInputs& inputs)
    : in_(inputs),
      first_constant_(lay_out()),
      inverse_prior_(inputs.context.comm, first_constant_ + std::ssize(inputs.scales.constants)),
      hessian_(inputs.context.comm, inverse_prior_.order()) {}

Index FullSystem::lay_out() {
  for (const Patch& patch : in_.patches) columns_.emplace_back(patch.width());
  Index next = 0;
  for (int f = 0; f < std::ssize(in_.plan.fields); ++f) {
    next += (SymmetricMatrix::alignment - next % SymmetricMatrix::alignment) %
            SymmetricMatrix::alignment;
    const Index first = next;
    for (std::size_t p = 0; p < in_.patches.size(); ++p) {
      const std::vector<int> own = in_.patches[p].reading(f).first;
      for (Index n = 0; n < std::ssize(own); ++n) columns_[p][own[n]] = {next + n, std::ssize(own)};
      next += std::ssize(own) * in_.patches[p].sample.total;
    }
    blocks_.push_back({first, next});
  }
  return next;
}

Index FullSystem::unknown(std::size_t patch, Index point, Index column) const {
  const Index width = std::ssize(columns_[patch]);
  if (column >= width) return first_constant_ + column - width;
  return columns_[patch][column].first + point * columns_[patch][column].stride;
}

std::vector<double> FullSystem::gather(std::span<const ConstMatrixView> parts,
                                       std::span<const double> constants) const {
  std::vector<double> all(hessian_.order());
  for (std::size_t p = 0; p < parts.size(); ++p) {
    for (Index c = 0; c < parts[p].columns; ++c) {
      for (Index i = 0; i < parts[p].rows; ++i) {
        all[unknown(p, in_.patches[p].first_point + i, c)] = parts[p](i, c);
      }
    }
  }
  in_.context.comm.sum(all);
  std::ranges::copy(constants, all.begin() + first_constant_);
  return all;
}

void FullSystem::keep_own(std::span<const double> all, std::span<double> z) const {
  for (std::size_t p = 0; p < in_.patches.size(); ++p) {
    const MatrixView part = in_.patches[p].part(z);
    for (Index c = 0; c < part.columns; ++c) {
      for (Index i = 0; i < part.rows; ++i) {
        part(i, c) = all[unknown(p, in_.patches[p].first_point + i, c)];
      }
    }
  }
}

void FullSystem::add_block(std::size_t patch, const LinearRows::Block& block) {
  std::map<std::pair<Index, Index>, MatrixView> owned;
  Index edge = 1;
  for (const SymmetricMatrix::Tile& tile : hessian_.tiles()) {
    owned[{tile.rows.begin, tile.columns.begin}] = tile.values;
    edge = std::max(edge, tile.columns.size());
  }
  edge = static_cast<Index>(in_.context.comm.max(static_cast<double>(edge)));
  const Matrix jacobian = in_.context.comm.gather(block.jacobian);
  for (Index k = 0; k < jacobian.columns(); ++k) {
    for (Index l = 0; l < jacobian.columns(); ++l) {
      if (block.entries[k].row != block.entries[l].row) continue;
      for (Index i = 0; i < jacobian.rows(); ++i) {
        const Index a = unknown(patch, i, block.entries[k].column);
        const Index b = unknown(patch, i, block.entries[l].column);
        const auto tile = owned.find({a - a % edge, b - b % edge});
        if (tile == owned.end()) continue;
        tile->second(a % edge, b % edge) += jacobian(i, k) * jacobian(i, l);
      }
    }
  }
}

void FullSystem::assemble(const LinearRows& rows) {
  const auto timer = in_.context.profile.time(Phase::assembly);
  // The padding between fields is the identity, and the constants have their own prior.
  std::vector<double> diagonal(hessian_.order(), 1);
  for (const Range field : blocks_) std::fill_n(diagonal.begin() + field.begin, field.size(), 0);
  for (Index c = 0; c < rows.constants; ++c) {
    diagonal[first_constant_ + c] = std::pow(in_.scales.constants[c], -2);
  }
  std::vector<std::vector<double>> sums;
  for (const LinearRows::Sum& sum : rows.sums) {
    sums.push_back(gather(views(sum.weights), sum.by_constant));
  }
  const std::vector<SymmetricMatrix::Tile> priors = inverse_prior_.tiles();
  const std::vector<SymmetricMatrix::Tile> tiles = hessian_.tiles();
  for (std::size_t t = 0; t < tiles.size(); ++t) {
    const auto& [down, across, values] = tiles[t];
    copy(priors[t].values, values);
    for (Index j = 0; j < values.columns; ++j) {
      for (const std::vector<double>& sum : sums) {
        const double factor = sum[across.begin + j];
        for (Index i = 0; i < values.rows; ++i) values(i, j) += factor * sum[down.begin + i];
      }
      if (down == across) values(j, j) += diagonal[down.begin + j];
    }
  }
  for (std::size_t p = 0; p < rows.blocks.size(); ++p) add_block(p, rows.blocks[p]);
}

void FullSystem::minimize(const LinearRows& rows, std::span<double> z,
                          std::span<double> constants) {
  assemble(rows);
  {
    const auto timer = in_.context.profile.time(Phase::factorisation);
    if (!hessian_.factor()) {
      throw Divergence(
          "the full route's matrix is too ill-conditioned to factor: raise the nugget, "
          "lower solver.gamma, or use solver.route = reduced");
    }
  }
  const auto timer = in_.context.profile.time(Phase::step);
  const RowValues targets = rows.targets();
  std::ranges::fill(z, 0);
  std::ranges::fill(constants, 0);
  rows.add_transpose(in_.context.comm, targets, z, constants);
  std::vector<double> x = gather(parts(in_.patches, z), constants);
  hessian_.solve(x);
  keep_own(x, z);
  std::copy(x.begin() + first_constant_, x.end(), constants.begin());
}

std::vector<double> FullSystem::apply_inverse_prior(std::span<const double> z) const {
  const auto timer = in_.context.profile.time(Phase::step);
  std::vector<double> result(z.size());
  keep_own(inverse_prior_.multiply(gather(parts(in_.patches, z), {})), result);
  return result;
}

}  // namespace throng
