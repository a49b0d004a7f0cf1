#include "throng/linalg/symmetric_matrix.hpp"

#include <cmath>
#include <limits>

#include "fortran.hpp"
#include "pipelined_cholesky.hpp"
#include "scalapack.hpp"
#include "throng/linalg/dense_matrix.hpp"

namespace throng {
namespace {

/// One row for a few ranks, where no panel then needs a message; beyond that the squarest grid,
/// which sends the fewest words.
int grid_height(int ranks) {
  int height = ranks <= 8 ? 1 : static_cast<int>(std::sqrt(ranks));
  while (ranks % height != 0) --height;
  return height;
}

/// Large tiles make fast products; small ones keep every rank busy.
Index tile_size(Index order, int ranks) {
  Index size = SymmetricMatrix::alignment;
  while (size > 64 && order < 12 * size * (ranks / grid_height(ranks))) size /= 2;
  return size;
}

/// One axis of the block-cyclic layout, as one rank sees it.
struct Cycle {
  Index tile = 1;
  int place = 0;
  int places = 1;

  [[nodiscard]] std::vector<Range> runs(Index total) const {
    std::vector<Range> mine;
    for (Index i = place * tile; i < total; i += places * tile) {
      mine.push_back({i, std::min(total, i + tile)});
    }
    return mine;
  }
  /// Where a run that this rank owns lies in its array.
  [[nodiscard]] Range local(Range run) const {
    const Index begin = run.begin / (tile * places) * tile;
    return {begin, begin + run.size()};
  }
  [[nodiscard]] Index count(Index total) const {
    const std::vector<Range> mine = runs(total);
    return mine.empty() ? 0 : local(mine.back()).end;
  }
};

constexpr Index cache_line = 64 / sizeof(double);

/// An odd number of cache lines, so that neighbouring columns fall in different cache sets.
Index padded_stride(Index rows) { return ((rows + cache_line - 1) / cache_line | 1) * cache_line; }

}  // namespace

struct SymmetricMatrix::Storage {
  Comm comm;
  Index order;
  int height = grid_height(comm.size());
  int width = comm.size() / height;
  Cycle rows{tile_size(order, comm.size()), comm.rank() / width, height};
  Cycle columns{rows.tile, comm.rank() % width, width};
  Comm grid_column = comm.split(columns.place);
  /// The ranks of a grid column hold the same columns, and so share one PETSc matrix.
  DenseMatrix matrix{grid_column, padded_stride(rows.count(order)), columns.count(order)};
  MatrixView local = matrix.local().row_block({0, rows.count(order)});
  Scalapack scalapack{comm, height, order, rows.tile, local};
  std::vector<Tile> tiles;

  Storage(Comm ranks, Index size) : comm(std::move(ranks)), order(size) {}

  [[nodiscard]] bool finite_diagonal(Range block) const {
    for (const Tile& tile : tiles) {
      if (tile.rows != tile.columns) continue;
      const Range part = intersect(tile.rows, block);
      for (Index i = part.begin - tile.rows.begin; i < part.end - tile.rows.begin; ++i) {
        if (!std::isfinite(tile.values(i, i))) return false;
      }
    }
    return true;
  }

  void log_shared_flops(double flops) const { PetscLogFlops(flops / comm.size()); }
};

SymmetricMatrix::SymmetricMatrix(const Comm& comm, Index order)
    : storage_(std::make_unique<Storage>(comm, order)) {
  Storage& s = *storage_;
  const std::vector<Range> row_runs = s.rows.runs(order);
  for (const Range columns : s.columns.runs(order)) {
    for (const Range rows : row_runs) {
      if (rows.begin < columns.begin) continue;
      s.tiles.push_back(
          {rows, columns, s.local.block(s.rows.local(rows), s.columns.local(columns))});
    }
  }
}

SymmetricMatrix::SymmetricMatrix(SymmetricMatrix&&) noexcept = default;
SymmetricMatrix& SymmetricMatrix::operator=(SymmetricMatrix&&) noexcept = default;
SymmetricMatrix::~SymmetricMatrix() = default;

double SymmetricMatrix::memory(Index order, int ranks) {
  const auto tile = static_cast<double>(tile_size(order, ranks));
  const int height = grid_height(ranks);
  const int width = ranks / height;
  const double rows = std::ceil(order / tile / height) * tile;
  const double columns = std::ceil(order / tile / width) * tile;
  // The lower tiles, up to a page more in each column, and twice the panels in transit, since
  // the allocator may keep those of an earlier matrix.
  const double lower = columns * std::min(rows, rows / 2 + tile + 512);
  return sizeof(double) * (lower + 4 * tile * (rows + columns));
}

bool SymmetricMatrix::addressable(Index order, int ranks) {
  const auto tile = static_cast<double>(tile_size(order, ranks));
  const int height = grid_height(ranks);
  const int width = ranks / height;
  const double rows = std::ceil(order / tile / height) * tile + 2 * cache_line;
  return rows * std::ceil(order / tile / width) * tile <= std::numeric_limits<int>::max();
}

Index SymmetricMatrix::order() const { return storage_->order; }

std::vector<SymmetricMatrix::Tile> SymmetricMatrix::tiles() { return storage_->tiles; }

bool SymmetricMatrix::factor(Range block) {
  if (block.empty()) return true;
  const Storage& s = *storage_;
  if (s.height == 1 && block.size() > 3 * s.rows.tile)
    return pipelined_cholesky(s.comm, s.local, s.rows.tile, block);
  s.log_shared_flops(std::pow(block.size(), 3) / 3);
  return s.scalapack.factor(block) && !s.comm.any(!s.finite_diagonal(block));
}

void SymmetricMatrix::invert(Range block) {
  if (block.empty()) return;
  const Storage& s = *storage_;
  s.scalapack.invert(block);
  s.log_shared_flops(2 * std::pow(block.size(), 3) / 3);
}

void SymmetricMatrix::solve(std::span<double> b) const {
  const Storage& s = *storage_;
  if (s.order == 0) return;
  const std::vector<Range> runs =
      s.columns.place == 0 ? s.rows.runs(s.order) : std::vector<Range>();
  std::vector<double> mine(s.local.stride);
  for (const Range run : runs) {
    std::copy_n(&b[run.begin], run.size(), &mine[s.rows.local(run).begin]);
  }
  s.scalapack.solve(mine);
  std::ranges::fill(b, 0.0);
  for (const Range run : runs) {
    std::copy_n(&mine[s.rows.local(run).begin], run.size(), &b[run.begin]);
  }
  s.comm.sum(b);
  s.log_shared_flops(2.0 * s.order * s.order);
}

std::vector<double> SymmetricMatrix::multiply(std::span<const double> x) const {
  const Storage& s = *storage_;
  std::vector<double> y(s.order);
  for (const auto& [rows, columns, values] : s.tiles) {
    if (rows == columns) {
      fortran::call(fortran::dsymv_, 'L', rows.size(), 1.0, values, &x[rows.begin], 1, 1.0,
                    &y[rows.begin], 1);
      continue;
    }
    fortran::call(fortran::dgemv_, 'N', rows.size(), columns.size(), 1.0, values, &x[columns.begin],
                  1, 1.0, &y[rows.begin], 1);
    fortran::call(fortran::dgemv_, 'T', rows.size(), columns.size(), 1.0, values, &x[rows.begin], 1,
                  1.0, &y[columns.begin], 1);
  }
  s.comm.sum(y);
  s.log_shared_flops(2.0 * s.order * s.order);
  return y;
}

}  // namespace throng
