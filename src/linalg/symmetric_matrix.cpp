#include "throng/linalg/symmetric_matrix.hpp"

#include <petsc/private/petscscalapack.h>

#include <array>
#include <cmath>
#include <string>

#include "fortran.hpp"
#include "pipelined_cholesky.hpp"
#include "throng/base/error.hpp"
#include "throng/linalg/blas.hpp"
#include "throng/parallel/petsc.hpp"

/// PBLAS asks this function for the depth of its matrix products, and its own answer, 32, halves
/// their speed. It stands in this file so that a static link cannot leave it out.
extern "C" int pilaenv_(const int* /*context*/, const char* /*precision*/) { return 256; }

namespace throng {
namespace {

/// One row for a few ranks, where look-ahead hides the panels; beyond that the squarest grid,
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

/// An odd number of cache lines, so that neighbouring columns fall in different cache sets.
Index padded_stride(Index rows) { return ((rows + 7) / 8 | 1) * 8; }

/// PETSc takes the grid's shape from the options database alone.
void set_type(Mat matrix, int height) {
  Handle<PetscOptions, PetscOptionsDestroy> options;
  THRONG_PETSC(PetscOptionsCreate(options.out()));
  THRONG_PETSC(
      PetscOptionsSetValue(options, "-mat_scalapack_grid_height", std::to_string(height).c_str()));
  THRONG_PETSC(PetscOptionsPush(options));
  const PetscErrorCode code = MatSetType(matrix, MATSCALAPACK);
  THRONG_PETSC(PetscOptionsPop());
  check_petsc(code, "MatSetType");
}

}  // namespace

struct SymmetricMatrix::Storage {
  Comm comm;
  Index order = 0;
  MatHandle matrix;
  Mat_ScaLAPACK* layout = nullptr;
  Cycle rows;
  Cycle columns;
  MatrixView local;
  std::vector<Tile> tiles;

  /// In place of MatSetUp, which would write zeros to the upper tiles too and so make them
  /// resident, and which counts a rank's entries in 32 bits.
  MatrixView allocate(Index size) {
    Mat_ScaLAPACK& a = *layout;
    a.M = a.N = static_cast<int>(size);
    a.locr = static_cast<int>(rows.count(size));
    a.locc = static_cast<int>(columns.count(size));
    a.lld = static_cast<int>(padded_stride(a.locr));
    int info = 0;
    SCALAPACKdescinit_(a.desc, &a.M, &a.N, &a.mb, &a.nb, &a.rsrc, &a.csrc, &a.grid->ictxt, &a.lld,
                       &info);
    const std::size_t count = static_cast<std::size_t>(a.lld) * std::max(a.locc, 1);
    if (comm.any(PetscMalloc1(count, &a.loc) != 0)) {
      throw MachineError("out of memory for a symmetric matrix of order " + std::to_string(order));
    }
    return {a.loc, a.locr, a.locc, a.lld};
  }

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
    : storage_(std::make_unique<Storage>()) {
  Storage& s = *storage_;
  s.comm = comm;
  s.order = order;
  // PETSc wants every rank to have the same nominal share of the rows.
  const auto each = static_cast<PetscInt>(std::max<Index>((order - 1) / comm.size() + 1, 1));
  const PetscInt padded = each * comm.size();
  const auto tile = static_cast<PetscInt>(tile_size(order, comm.size()));
  THRONG_PETSC(MatCreate(comm.get(), s.matrix.out()));
  THRONG_PETSC(MatSetSizes(s.matrix, each, each, padded, padded));
  set_type(s.matrix, grid_height(comm.size()));
  THRONG_PETSC(MatScaLAPACKSetBlockSizes(s.matrix, tile, tile));
  s.layout = static_cast<Mat_ScaLAPACK*>(static_cast<Mat>(s.matrix)->data);
  s.rows = {tile, s.layout->grid->myrow, s.layout->grid->nprow};
  s.columns = {tile, s.layout->grid->mycol, s.layout->grid->npcol};

  s.local = s.allocate(padded);
  const std::vector<Range> row_runs = s.rows.runs(order);
  for (const Range columns : s.columns.runs(order)) {
    for (const Range rows : row_runs) {
      if (rows.begin < columns.begin) continue;
      s.tiles.push_back(
          {rows, columns, s.local.block(s.rows.local(rows), s.columns.local(columns))});
      fill(s.tiles.back().values, 0);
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

Index SymmetricMatrix::order() const { return storage_->order; }

std::vector<SymmetricMatrix::Tile> SymmetricMatrix::tiles() { return storage_->tiles; }

bool SymmetricMatrix::factor(Range block) {
  if (block.empty()) return true;
  const Storage& s = *storage_;
  if (s.rows.places == 1 && block.size() > 3 * s.rows.tile) {
    return pipelined_cholesky(s.comm, s.local, s.rows.tile, block);
  }
  int info = 0;
  fortran::call(SCALAPACKpotrf_, 'L', block.size(), s.layout->loc, block.begin + 1, block.begin + 1,
                s.layout->desc, &info);
  s.log_shared_flops(std::pow(block.size(), 3) / 3);
  // ScaLAPACK takes a NaN for a positive pivot.
  return !s.comm.any(info != 0 || !s.finite_diagonal(block));
}

void SymmetricMatrix::invert(Range block) {
  if (block.empty()) return;
  const Storage& s = *storage_;
  int info = 0;
  fortran::call(fortran::pdpotri_, 'L', block.size(), s.layout->loc, block.begin + 1,
                block.begin + 1, s.layout->desc, &info);
  s.log_shared_flops(2 * std::pow(block.size(), 3) / 3);
}

void SymmetricMatrix::solve(std::span<double> b) const {
  const Storage& s = *storage_;
  if (s.order == 0) return;
  // To ScaLAPACK, b is a matrix of one column, which the first grid column holds.
  std::array<int, 9> description{};
  std::ranges::copy(s.layout->desc, description.begin());
  description[3] = 1;
  const std::vector<Range> runs =
      s.columns.place == 0 ? s.rows.runs(s.order) : std::vector<Range>();
  std::vector<double> mine(s.layout->lld);
  for (const Range run : runs) {
    std::copy_n(&b[run.begin], run.size(), &mine[s.rows.local(run).begin]);
  }
  for (const Transpose transpose : {Transpose::no, Transpose::yes}) {
    fortran::call(fortran::pdtrsv_, 'L', transpose, 'N', s.order, s.layout->loc, 1, 1,
                  s.layout->desc, mine.data(), 1, 1, description.data(), 1);
  }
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
