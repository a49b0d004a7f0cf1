#include "throng/linalg/packed_matrix.hpp"

#include <petscsys.h>

#include <array>

#ifdef __AVX2__
#include <immintrin.h>
#endif

namespace throng {

namespace {

constexpr Index square_side = 4;

inline void transpose_square(const double* from, Index from_stride, double* to, Index to_stride) {
#ifdef __AVX2__
  for (Index i = 0; i < square_side; i += 2) {
    const auto pairs = [&](Index j) {
      return _mm256_loadu2_m128d(from + i + (j + 2) * from_stride, from + i + j * from_stride);
    };
    _mm256_storeu_pd(to + i * to_stride, _mm256_unpacklo_pd(pairs(0), pairs(1)));
    _mm256_storeu_pd(to + (i + 1) * to_stride, _mm256_unpackhi_pd(pairs(0), pairs(1)));
  }
#else
  for (Index i = 0; i < square_side; ++i) {
    for (Index j = 0; j < square_side; ++j) to[j + i * to_stride] = from[i + j * from_stride];
  }
#endif
}

}  // namespace

void transpose(ConstMatrixView from, MatrixView to) {
  // In bands, so that each cache line on either side is used up while it is near.
  constexpr Index band = 16;
  const Index rows = from.rows - from.rows % square_side;
  const Index columns = from.columns - from.columns % square_side;
  for (Index first = 0; first < columns; first += band) {
    const Index last = std::min(columns, first + band);
    for (Index i = 0; i < rows; i += square_side) {
      for (Index j = first; j < last; j += square_side) {
        transpose_square(&from(i, j), from.stride, &to(j, i), to.stride);
      }
    }
  }
  for (Index j = 0; j < from.columns; ++j) {
    for (Index i = j < columns ? rows : 0; i < from.rows; ++i) to(j, i) = from(i, j);
  }
}

#if defined(__AVX2__) && defined(__FMA__)

namespace {

#ifdef __AVX512F__
using Lanes = __m512d;
inline Lanes load(const double* from) { return _mm512_loadu_pd(from); }
inline Lanes broadcast(double value) { return _mm512_set1_pd(value); }
inline Lanes fused(Lanes a, Lanes b, Lanes c) { return _mm512_fmadd_pd(a, b, c); }
inline void store(Lanes value, double* to) { _mm512_storeu_pd(to, value); }
#else
using Lanes = __m256d;
inline Lanes load(const double* from) { return _mm256_loadu_pd(from); }
inline Lanes broadcast(double value) { return _mm256_set1_pd(value); }
inline Lanes fused(Lanes a, Lanes b, Lanes c) { return _mm256_fmadd_pd(a, b, c); }
inline void store(Lanes value, double* to) { _mm256_storeu_pd(to, value); }
#endif

// The sums, a column of a strip of A and an entry of B fill the 16 or 32 registers.
constexpr Index lanes = sizeof(Lanes) / sizeof(double);
constexpr Index vectors = lanes / 2;
constexpr Index strip_rows = vectors * lanes;
constexpr Index width = 6;
constexpr Index line = 64 / sizeof(double);
/// The pace at which the strips of the narrowest A together fetch `width` columns.
constexpr Index fetch_pace = (width * strip_rows - 1) / PackedMatrix::strip + 1;
static_assert(PackedMatrix::strip % strip_rows == 0);

/// C += alpha A B for one strip of A and `width` columns of B. Meanwhile fetches `pace` numbers
/// from `ahead` for each column of A, and A and C themselves if they are `distant`.
template <bool distant>
[[gnu::always_inline]] inline void multiply_strip(double alpha, const double* a,
                                                  const double* const* b, Index depth, MatrixView c,
                                                  const double* ahead, Index pace) {
  Lanes sum[width][vectors];
#pragma GCC unroll 8
  for (Index j = 0; j < width; ++j) {
    if (distant) __builtin_prefetch(&c(strip_rows - 1, j));
#pragma GCC unroll 8
    for (Index v = 0; v < vectors; ++v) {
      sum[j][v] = broadcast(0);
      if (distant && v * lanes % line == 0) __builtin_prefetch(&c(v * lanes, j));
    }
  }
  const auto step = [&](Index p) __attribute__((always_inline)) {
    Lanes left[vectors];
#pragma GCC unroll 8
    for (Index v = 0; v < vectors; ++v) {
      left[v] = load(a + v * lanes);
      if (distant && v * lanes % line == 0) __builtin_prefetch(a + v * lanes + 8 * strip_rows);
    }
#pragma GCC unroll 8
    for (Index j = 0; j < width; ++j) {
      const Lanes right = broadcast(b[j][p]);
#pragma GCC unroll 8
      for (Index v = 0; v < vectors; ++v) sum[j][v] = fused(left[v], right, sum[j][v]);
    }
    a += strip_rows;
  };
  Index p = 0;
  for (; p + 4 <= depth; p += 4) {
    for (Index n = 0; n < 4 * fetch_pace; n += line) __builtin_prefetch(ahead + pace * p + n, 0, 2);
    step(p);
    step(p + 1);
    step(p + 2);
    step(p + 3);
  }
  for (; p < depth; ++p) step(p);
#pragma GCC unroll 8
  for (Index j = 0; j < width; ++j) {
#pragma GCC unroll 8
    for (Index v = 0; v < vectors; ++v) {
      double* to = &c(v * lanes, j);
      store(fused(broadcast(alpha), sum[j][v], load(to)), to);
    }
  }
}

/// The same for a block of C that is too short or too narrow.
[[gnu::noinline]] void multiply_edge(double alpha, const double* a, const double* const* b,
                                     Index depth, MatrixView c) {
  std::array<double, strip_rows * width> storage{};
  const MatrixView whole{storage.data(), c.rows, c.columns, strip_rows};
  multiply_strip<false>(alpha, a, b, depth, whole, a, 0);
  for (Index j = 0; j < c.columns; ++j) {
    for (Index i = 0; i < c.rows; ++i) c(i, j) += whole(i, j);
  }
}

template <bool distant>
void multiply_strips(double alpha, const double* a, ConstMatrixView b, MatrixView c) {
  for (Index j = 0; j < c.columns; j += width) {
    const Range columns{j, std::min(c.columns, j + width)};
    std::array<const double*, width> right{};  // Missing columns repeat the last.
    for (Index k = 0; k < width; ++k) right[k] = &b(0, std::min(j + k, columns.end - 1));
    // The first strips share the fetching of the next columns.
    const double* ahead = &b(0, columns.end);
    Index i = 0;
    for (; i + strip_rows <= c.rows && columns.size() == width; i += strip_rows) {
      const Index pace = i < PackedMatrix::strip ? fetch_pace : 0;
      multiply_strip<distant>(alpha, a + i * b.rows, right.data(), b.rows,
                              c.block({i, i + strip_rows}, columns), ahead, pace);
      ahead += pace * b.rows;
    }
    for (; i < c.rows; i += strip_rows) {
      multiply_edge(alpha, a + i * b.rows, right.data(), b.rows,
                    c.block({i, std::min(c.rows, i + strip_rows)}, columns));
    }
  }
}

}  // namespace

Index PackedMatrix::full_speed_columns() { return width; }

void PackedMatrix::assign(Transpose transposed, ConstMatrixView a) {
  rows_ = transposed == Transpose::no ? a.rows : a.columns;
  columns_ = transposed == Transpose::no ? a.columns : a.rows;
  storage_.resize(std::max<std::size_t>(storage_.size(), (rows_ + strip_rows) * columns_ + line));
  offset_ = -reinterpret_cast<std::uintptr_t>(storage_.data()) / sizeof(double) % line;
  for (const Range run : batches(rows_, strip_rows)) {
    const MatrixView to{&storage_[offset_ + run.begin * columns_], strip_rows, columns_,
                        strip_rows};
    if (run.size() < strip_rows) fill(to, 0);
    if (transposed == Transpose::yes) {
      transpose(a.column_block(run), to);
    } else if (run.size() < strip_rows) {
      copy(a.row_block(run), to);
    } else {
      for (Index j = 0; j < columns_; ++j) {
        for (Index i = 0; i < strip_rows; i += lanes) store(load(&a(run.begin + i, j)), &to(i, j));
      }
    }
  }
}

void PackedMatrix::multiply_add(double alpha, ConstMatrixView b, MatrixView c,
                                Index first_row) const {
  // With narrow vectors, fetching costs more than it saves on a thin A or on a few columns of C.
  const bool distant = lanes > 4 || (c.columns > width && columns_ > 100);
  const auto multiply = distant ? multiply_strips<true> : multiply_strips<false>;
  multiply(alpha, &storage_[offset_ + first_row * columns_], b, c);
  PetscLogFlops(2.0 * c.rows * c.columns * columns_);
}

#else

Index PackedMatrix::full_speed_columns() { return 768; }

void PackedMatrix::assign(Transpose transposed, ConstMatrixView a) {
  rows_ = transposed == Transpose::no ? a.rows : a.columns;
  columns_ = transposed == Transpose::no ? a.columns : a.rows;
  storage_.resize(std::max<std::size_t>(storage_.size(), rows_ * columns_));
  const MatrixView to{storage_.data() + offset_, rows_, columns_, rows_};
  if (transposed == Transpose::no) {
    copy(a, to);
  } else {
    transpose(a, to);
  }
}

void PackedMatrix::multiply_add(double alpha, ConstMatrixView b, MatrixView c,
                                Index first_row) const {
  const ConstMatrixView a{storage_.data() + offset_ + first_row, c.rows, columns_, rows_};
  gemm(Transpose::no, Transpose::no, alpha, a, b, 1, c);
}

#endif

}  // namespace throng
