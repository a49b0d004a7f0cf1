#include "prior_qr.hpp"

#include <map>
#include <numeric>
#include <utility>

#include "throng/base/error.hpp"
#include "throng/linalg/blas.hpp"
#include "throng/linalg/tsqr.hpp"
#include "throng/parallel/exchange.hpp"

namespace throng {

Range PriorQr::rows(std::size_t patch) const {
  Range run;
  for (std::size_t p = 0; p <= patch; ++p) {
    run = {run.end, run.end + in_.patches[p].size() * std::ssize(field_.columns[p])};
  }
  return run;
}

double PriorQr::stretch(std::size_t patch, Index n) const {
  return 1 / slack_share(in_.patches[patch].operators()[field_.columns[patch][n]]);
}

PriorQr::PriorQr(const PriorInputs& inputs, const FieldFeatures& field, double scale, double mu)
    : in_(inputs),
      field_(field),
      scale_(scale),
      mu_(mu),
      q_(inputs.context.comm, rows(inputs.patches.size() - 1).end, field.features.size()) {
  const Comm& comm = in_.context.comm;
  const Index count = field.features.size();
  if (comm.sum(static_cast<double>(q_.local().rows)) < static_cast<double>(count)) {
    throw InputError(
        "the full route needs more values at the points than features: raise "
        "points.interior, or use solver.route = reduced");
  }
  const auto assembling = in_.context.profile.time(Phase::assembly);
  const std::vector<double> ones(FeatureTable::batch, 1);
  const auto write = [&](std::size_t p) {
    const Index each = std::ssize(field.actions[p]);
    const MatrixView a = q_.local().row_block(rows(p));
    for (const Range run : batches(in_.patches[p].size(), FeatureTable::batch)) {
      heed_alarm();
      FeatureTable table(field.features, in_.patches[p].sample.points.view().row_block(run));
      for (Index n = 0; n < each; ++n) {
        Matrix block(run.size(), count);
        table.add(field.actions[p][n], ones, {0, count}, block);
        for (Index j = 0; j < count; ++j) {
          const double weight = scale * field.features.deviations[j] * stretch(p, n);
          for (Index i = 0; i < run.size(); ++i) {
            a((run.begin + i) * each + n, j) = weight * block(i, j);
          }
        }
      }
    }
  };
  for (std::size_t p = 0; p < in_.patches.size(); ++p) comm.interruptible([&] { write(p); });
  {
    const auto timer = in_.context.profile.time(Phase::precompute_qr);
    r_ = thin_qr(comm, q_.local());
  }
  const auto timer = in_.context.profile.time(Phase::precompute_cholesky);
  cholesky_ = Matrix(count, count);
  gemm(Transpose::no, Transpose::yes, 1, r_, r_, 0, cholesky_);
  for (Index j = 0; j < count; ++j) cholesky_(j, j) += mu;
  if (comm.any(!cholesky(cholesky_))) {
    throw Divergence("the full route cannot factor R R^T + mu I: raise ff.nugget");
  }
}

void PriorQr::write_inverse(Range block, SymmetricMatrix& matrix) const {
  const auto timer = in_.context.profile.time(Phase::assembly);
  const Index count = r_.rows();
  // Of Q, this rank needs the rows that its tiles meet, one run after another.
  std::map<Index, Range> runs;
  std::map<Index, Index> places;
  for (const SymmetricMatrix::Tile& tile : matrix.tiles()) {
    const std::array sides{intersect(tile.rows, block), intersect(tile.columns, block)};
    for (const Range side : sides) {
      if (!sides[0].empty() && !sides[1].empty()) runs[side.begin] = side;
    }
  }
  Index needed = 0;
  for (const auto& [first, run] : runs) places[first] = std::exchange(needed, needed + run.size());
  Matrix q(needed, count);
  std::vector<Block> want;
  want.reserve(runs.size());
  for (const auto& [first, run] : runs)
    want.push_back({{{0, count}, run}, {needed, 1}, places[first]});
  const Comm& comm = in_.context.comm;
  const ConstMatrixView own = q_.local();
  std::vector<Block> have;
  std::vector<double> stretches;
  for (Index p = 0; p < std::ssize(in_.patches); ++p) {
    const std::vector<double> counts = comm.gather(std::array{static_cast<double>(rows(p).size())});
    const auto before = [&](int rank) {
      return static_cast<Index>(std::reduce(counts.begin(), counts.begin() + rank));
    };
    const Index first = block.begin + std::ssize(stretches) + before(comm.rank());
    have.push_back({{{0, count}, {first, first + rows(p).size()}}, {own.stride, 1}, rows(p).begin});
    for (Index i = 0; i < before(comm.size()); ++i)
      stretches.push_back(stretch(p, i % std::ssize(field_.columns[p])));
  }
  Exchange(comm, have, want)
      .forward({own.data, static_cast<std::size_t>(own.stride * count)}, q.values());
  const auto held = [&](Range run) {
    return Range{places.at(run.begin), places.at(run.begin) + run.size()};
  };
  Matrix middle(count, count);
  for (Index j = 0; j < count; ++j) middle(j, j) = 1;
  cholesky_solve(cholesky_, middle);
  for (Index j = 0; j < count; ++j) middle(j, j) -= 1 / mu_;
  Matrix left(needed, count);
  gemm(Transpose::no, Transpose::no, 1, q, middle, 0, left);

  const auto from = [](Range run, Index origin) {
    return Range{run.begin - origin, run.end - origin};
  };
  const auto write = [&](const SymmetricMatrix::Tile& tile) {
    const Range down = intersect(tile.rows, block);
    const Range across = intersect(tile.columns, block);
    if (down.empty() || across.empty()) return;
    heed_alarm();
    const MatrixView out =
        tile.values.block(from(down, tile.rows.begin), from(across, tile.columns.begin));
    gemm(Transpose::no, Transpose::yes, 1, left.view().row_block(held(down)),
         q.view().row_block(held(across)), 0, out);
    for (Index i = 0; down == across && i < down.size(); ++i) out(i, i) += 1 / mu_;
    for (Index j = 0; j < across.size(); ++j) {
      for (Index i = 0; i < down.size(); ++i) {
        out(i, j) *=
            stretches[down.begin - block.begin + i] * stretches[across.begin - block.begin + j];
      }
    }
  };
  in_.context.comm.interruptible([&] { std::ranges::for_each(matrix.tiles(), write); });
}

std::vector<double> PriorQr::coefficients(std::span<const double> z) const {
  const Index count = r_.rows();
  Matrix values(q_.local().rows, 1);
  for (std::size_t p = 0; p < in_.patches.size(); ++p) {
    const ConstMatrixView part = in_.patches[p].part(z);
    Index next = rows(p).begin;
    for (Index i = 0; i < part.rows; ++i) {
      for (Index n = 0; n < std::ssize(field_.columns[p]); ++n) {
        values(next++, 0) = stretch(p, n) * part(i, field_.columns[p][n]);
      }
    }
  }
  Matrix projected(count, 1);
  gemm(Transpose::yes, Transpose::no, 1, q_.local(), values, 0, projected);
  in_.context.comm.sum(projected.values());
  cholesky_solve(cholesky_, projected);
  std::vector<double> alpha(count);
  gemm(Transpose::yes, Transpose::no, 1, r_, projected, 0, {alpha.data(), count, 1, count});
  for (Index j = 0; j < count; ++j) alpha[j] *= scale_ * field_.features.deviations[j];
  return alpha;
}

}  // namespace throng
