#include "throng/linalg/tsqr.hpp"

#include <cmath>
#include <limits>

#include "triangle.hpp"

namespace throng {
namespace {

constexpr Index many_columns = 1500;

/// Wide blocks make fast updates, but factoring one is slower work, and only its owner's. The
/// product for AVX2 is at full speed on narrow ones.
Index block_size([[maybe_unused]] Index columns) {
#if defined(__AVX2__) && !defined(__AVX512F__)
  return 32;
#else
  return columns >= many_columns ? 64 : 32;
#endif
}

/// The share of the first rank of a grid row, to within a block.
double triangle_bytes(Index columns, int grid_columns) {
  const auto block = static_cast<double>(block_size(columns));
  return sizeof(double) * (columns + block) * (0.5 * columns / grid_columns + block / 2);
}

/// The time to fold and merge, in flops of one rank.
double cost(Index rows, Index columns, int grid_rows, int grid_columns) {
  const auto n = static_cast<double>(columns);
  const double fold = 2 * n * n * std::ceil(1.0 * rows / grid_rows);
  const double merge = n * n * n * std::ceil(std::log2(grid_rows));
  // A grid row waits while its pipeline fills and drains.
  const double idle = 2.0 * (grid_columns - 1) * block_size(columns) / n;
  return (fold + merge) * (1 + idle) / grid_columns;
}

}  // namespace

struct Tsqr::State {
  Comm all;
  Comm grid_column;
  Index columns;
  Index block;
  Triangle triangle;

  /// The runs of blocks in which a triangle travels, so that no rank holds a second one.
  [[nodiscard]] std::vector<Range> shipments() const {
    return batches(triangle.blocks(), std::max<Index>(512 / block, 1));
  }

  void send(Range blocks, int to) const {
    const Matrix rows = triangle.rows(blocks);
    MPI_Send(rows.values().data(), static_cast<int>(rows.values().size()), MPI_DOUBLE, to, 0,
             grid_column.get());
  }

  void absorb(Range blocks, int from) {
    Matrix rows = triangle.blank_rows(blocks);
    MPI_Recv(rows.values().data(), static_cast<int>(rows.values().size()), MPI_DOUBLE, from, 0,
             grid_column.get(), MPI_STATUS_IGNORE);
    triangle.fold_rows(blocks, rows);
  }

  /// Leaves the sum of all the triangles on the first grid row.
  [[nodiscard]] std::vector<double> back_substitute() const {
    std::vector<double> x =
        grid_column.root() ? triangle.back_substitute() : std::vector<double>(columns - 1);
    all.sum(x);
    return x;
  }

  void merge() {
    const int row = grid_column.rank();
    for (int gap = 1; gap < grid_column.size(); gap *= 2) {
      for (const Range blocks : shipments()) {
        all.poll();
        if (row % (2 * gap) == gap) send(blocks, row - gap);
        if (row % (2 * gap) == 0 && row + gap < grid_column.size()) absorb(blocks, row + gap);
      }
    }
  }
};

Tsqr::Tsqr(const Comm& comm, Index columns, int grid_columns) {
  const Comm row = comm.split(comm.rank() / grid_columns);
  const Comm column = comm.split(comm.rank() % grid_columns);
  const Index block = block_size(columns);
  comm.agree([&] {
    state_ = std::make_unique<State>(State{comm, column, columns, block, {row, columns, block}});
  });
}

Tsqr::~Tsqr() = default;

int Tsqr::choose_grid_columns(Index rows, Index columns, int ranks) {
  // Past this size a rank's share of R counts against a grid, though it be the faster.
  constexpr double comfortable_bytes = 32e6;
  int best = 1;
  double least = std::numeric_limits<double>::infinity();
  for (int width = 1; width <= ranks; ++width) {
    if (ranks % width != 0) continue;
    const double crowding = std::max(1.0, triangle_bytes(columns, width) / comfortable_bytes);
    const double score = crowding * cost(rows, columns, ranks / width, width);
    if (score < least) {
      least = score;
      best = width;
    }
  }
  return best;
}

Index Tsqr::panel_rows(Index columns) {
  // A reflector and its transpose take at most half a megabyte of cache; and an odd number of cache
  // lines keeps neighbouring columns in different cache sets.
  return columns >= many_columns ? 520 : 776;
}

double Tsqr::memory(Index rows, Index columns, int ranks) {
  const int width = choose_grid_columns(rows, columns, ranks);
  const Index block = block_size(columns);
  // The panel, the reflectors in transit and in use, and a shipment of another triangle.
  const Index height = panel_rows(columns) + (width < ranks ? 512 : 0);
  const Index buffers = height * (columns / width + 6 * block);
  return triangle_bytes(columns, width) + sizeof(double) * static_cast<double>(buffers);
}

const Comm& Tsqr::grid_row() const { return state_->triangle.comm(); }

const Comm& Tsqr::grid_column() const { return state_->grid_column; }

std::span<const Range> Tsqr::local_columns() const { return state_->triangle.local_columns(); }

void Tsqr::reset(std::span<const double> damping) {
  // diag(damping) is a triangle already, and must be counted once.
  const auto count = std::min<std::size_t>(damping.size(), state_->columns - 1);
  state_->triangle.reset(damping.first(grid_column().root() ? count : 0));
}

void Tsqr::add(MatrixView rows) { state_->triangle.fold(rows); }

std::vector<double> Tsqr::solve() {
  state_->merge();
  return state_->back_substitute();
}

Matrix Tsqr::triangle() {
  state_->merge();
  const Range all{0, state_->triangle.blocks()};
  Matrix r = grid_column().root() ? state_->triangle.rows(all) : state_->triangle.blank_rows(all);
  for (Index j = 0; j < r.columns(); ++j) std::ranges::fill(r.column(j).subspan(j + 1), 0);
  state_->all.sum(r.values());
  return r;
}

std::vector<double> Tsqr::solve_normal(std::span<const double> b) {
  if (grid_column().root()) state_->triangle.forward_substitute(b);
  return state_->back_substitute();
}

}  // namespace throng
