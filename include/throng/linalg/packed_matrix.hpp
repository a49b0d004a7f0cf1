/// The left factor of many matrix products, laid out once for the processor's registers.
///
/// dgemm copies both factors into such a layout at every call. A factorisation multiplies one thin
/// panel into a whole trailing matrix, and there the copies cost a fifth of the time. With AVX2 or
/// AVX-512 the product is ours and reads its right factor in place; otherwise it is dgemm.
#pragma once

#include <vector>

#include "throng/linalg/blas.hpp"

namespace throng {

class PackedMatrix {
 public:
  /// A whole number of strips of the layout, in rows.
  static constexpr Index strip = 32;

  /// The fewest columns of B for which a product runs at full speed.
  static Index full_speed_columns();

  /// A = op(a). It is fastest if A fits in half of the level 2 cache.
  void assign(Transpose transpose, ConstMatrixView a);

  [[nodiscard]] Index rows() const { return rows_; }

  /// C += alpha A B, with the rows of A from `first_row` on, which is a multiple of `strip`.
  void multiply_add(double alpha, ConstMatrixView b, MatrixView c, Index first_row = 0) const;

 private:
  Index rows_ = 0;
  Index columns_ = 0;
  std::vector<double> storage_;
  std::size_t offset_ = 0;  ///< To the first whole cache line of the storage.
};

/// to = from^T.
void transpose(ConstMatrixView from, MatrixView to);

}  // namespace throng
