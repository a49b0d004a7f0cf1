/// Householder reflectors for a triangle R stacked on a block of rows B.
///
/// Q = I - [I; V] T [I; V]^T, with T upper triangular, gives Q^T [R; B] = [R'; 0]. This is the
/// form of LAPACK's dtpqrt, but found by recursion (Elmroth and Gustavson, 2000), so that nearly
/// all of the work is in matrix products however wide the block is.
#pragma once

#include "throng/linalg/packed_matrix.hpp"

namespace throng {

/// Overwrites `r` with R' and `b` with V, and fills the upper triangle of `t`, which must
/// be zero below it.
void make_reflector(MatrixView r, MatrixView b, MatrixView t, std::vector<double>& work);

/// Q, laid out to be applied to many columns.
class Reflector {
 public:
  void assign(ConstMatrixView v, ConstMatrixView t);

  /// [top; bottom] = Q^T [top; bottom].
  void apply(MatrixView top, MatrixView bottom);

 private:
  PackedMatrix v_;
  PackedMatrix v_transposed_;
  PackedMatrix t_transposed_;
  std::vector<double> work_;
};

}  // namespace throng
