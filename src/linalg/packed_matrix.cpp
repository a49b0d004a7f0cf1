#include "packed_matrix.hpp"

#include <petscsys.h>

#ifdef __AVX512F__
#include <immintrin.h>
#endif

namespace throng {

void transpose(ConstMatrixView from, MatrixView to) {
  // In bands, so that each cache line on either side is used up while it is near.
  constexpr Index band = 32;
  for (Index first = 0; first < from.columns; first += band) {
    const Index last = std::min(from.columns, first + band);
    for (Index i = 0; i < from.rows; ++i) {
      for (Index j = first; j < last; ++j) to(j, i) = from(i, j);
    }
  }
}

#ifdef __AVX512F__

namespace {

constexpr Index lanes = 8;
constexpr Index vectors = PackedMatrix::strip / lanes;
constexpr Index width = 6;  // 24 sums, 4 vectors of A and an entry of B fill the 32 registers.

/// C += alpha A B for one strip of A and at most `width` columns. Missing columns repeat the last,
/// and missing rows are masked. Meanwhile fetches `ahead`, which has the shape of B.
inline void multiply_strip(double alpha, const double* a, ConstMatrixView b, MatrixView c,
                           const double* ahead) {
  const double* column[width];
  __m512d sum[width][vectors];
#pragma GCC unroll 8
  for (Index j = 0; j < width; ++j) {
    const Index present = std::min(j, c.columns - 1);
    column[j] = &b(0, present);
    __builtin_prefetch(&c(c.rows - 1, present));
#pragma GCC unroll 8
    for (Index v = 0; v < vectors; ++v) {
      sum[j][v] = _mm512_setzero_pd();
      __builtin_prefetch(&c(v * lanes, present));
    }
  }
#pragma GCC unroll 2
  for (Index p = 0; p < b.rows; ++p, a += PackedMatrix::strip) {
    __m512d left[vectors];
    __builtin_prefetch(ahead + width * p, 0, 2);
#pragma GCC unroll 8
    for (Index v = 0; v < vectors; ++v) {
      left[v] = _mm512_loadu_pd(a + v * lanes);
      __builtin_prefetch(a + v * lanes + 8 * PackedMatrix::strip);
    }
#pragma GCC unroll 8
    for (Index j = 0; j < width; ++j) {
      const __m512d right = _mm512_set1_pd(column[j][p]);
#pragma GCC unroll 8
      for (Index v = 0; v < vectors; ++v) sum[j][v] = _mm512_fmadd_pd(left[v], right, sum[j][v]);
    }
  }
  const std::uint64_t rows = (std::uint64_t{1} << c.rows) - 1;
  const __m512d scale = _mm512_set1_pd(alpha);
#pragma GCC unroll 8
  for (Index j = 0; j < width; ++j) {
    if (j >= c.columns) break;
#pragma GCC unroll 8
    for (Index v = 0; v < vectors; ++v) {
      const auto mask = static_cast<__mmask8>(rows >> (v * lanes));
      double* to = &c(v * lanes, j);
      _mm512_mask_storeu_pd(to, mask,
                            _mm512_fmadd_pd(scale, sum[j][v], _mm512_maskz_loadu_pd(mask, to)));
    }
  }
}

}  // namespace

Index PackedMatrix::full_speed_columns() { return width; }

void PackedMatrix::assign(Transpose transposed, ConstMatrixView a) {
  rows_ = transposed == Transpose::no ? a.rows : a.columns;
  columns_ = transposed == Transpose::no ? a.columns : a.rows;
  storage_.resize(std::max<std::size_t>(storage_.size(), (rows_ + strip) * columns_ + lanes));
  offset_ = -reinterpret_cast<std::uintptr_t>(storage_.data()) / sizeof(double) % lanes;
  for (const Range run : batches(rows_, strip)) {
    const MatrixView to{&storage_[offset_ + run.begin * columns_], strip, columns_, strip};
    if (run.size() < strip) fill(to, 0);
    if (transposed == Transpose::no) {
      copy(a.row_block(run), to);
    } else {
      transpose(a.column_block(run), to);
    }
  }
}

void PackedMatrix::multiply_add(double alpha, ConstMatrixView b, MatrixView c,
                                Index first_row) const {
  const double* a = &storage_[offset_ + first_row * columns_];
  for (Index j = 0; j < c.columns; j += width) {
    const Range columns{j, std::min(c.columns, j + width)};
    for (Index i = 0; i < c.rows; i += strip) {
      multiply_strip(alpha, a + i * columns_, b.column_block(columns),
                     c.block({i, std::min(c.rows, i + strip)}, columns), &b(0, columns.end));
    }
  }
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
