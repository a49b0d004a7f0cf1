#include "throng/linalg/axis_matrix.hpp"

#include "throng/linalg/blas.hpp"

namespace throng {

void AxisMatrix::append(Index column, Matrix entries) {
  const Index row = rows;
  rows += entries.rows();
  columns = std::max(columns, column + entries.columns());
  pieces.push_back({row, column, std::move(entries)});
}

Matrix AxisMatrix::dense() const {
  Matrix result(rows, columns);
  for (const auto& [row, column, entries] : pieces) {
    copy(entries,
         result.view().block({row, row + entries.rows()}, {column, column + entries.columns()}));
  }
  return result;
}

void AxisMatrix::apply(Fibres lines, const double* from, double* to, double factor,
                       bool add) const {
  const auto [outer, inner] = lines;
  const double kept = add ? 1 : 0;
  if (outer == 0 || inner == 0) return;
  if (inner == 1) {
    for (const auto& [row, column, entries] : pieces) {
      gemm(Transpose::no, Transpose::no, factor, entries,
           {from + column, entries.columns(), outer, columns}, kept,
           {to + row, entries.rows(), outer, rows});
    }
    return;
  }
  for (Index o = 0; o < outer; ++o) {
    for (const auto& [row, column, entries] : pieces) {
      gemm(Transpose::no, Transpose::yes, factor,
           {from + (o * columns + column) * inner, inner, entries.columns(), inner}, entries, kept,
           {to + (o * rows + row) * inner, inner, entries.rows(), inner});
    }
  }
}

}  // namespace throng
