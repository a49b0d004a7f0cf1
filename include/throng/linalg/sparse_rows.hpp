/// This rank's rows of a sparse matrix, and PETSc's matrix of them.
#pragma once

#include "throng/parallel/petsc.hpp"

namespace throng {

/// The name of PETSc's parallel LU with pivoting; null if it has none.
const char* sparse_solver();

/// The rows have one pattern, and several sets of values.
class SparseRows {
 public:
  SparseRows() : values_(1) {}
  explicit SparseRows(Index sets) : values_(sets) {}

  /// `values` has a column for each set. Entries in the same column of the matrix add up.
  void append(std::span<const Index> columns, ConstMatrixView values);

  [[nodiscard]] Index rows() const { return std::ssize(starts_) - 1; }
  [[nodiscard]] std::span<const PetscInt> columns(Index row) const {
    return entries(columns_, row);
  }
  [[nodiscard]] std::span<const double> values(Index row, Index set = 0) const {
    return entries(values_[set], row);
  }

  /// Collective. This rank owns so many columns.
  [[nodiscard]] MatHandle matrix(const Comm& comm, Index own_columns, Index set = 0) const;

  /// Collective. Puts the first set into a matrix of the same pattern.
  void refill(Mat matrix) const;

 private:
  template <class T>
  [[nodiscard]] std::span<const T> entries(const std::vector<T>& all, Index row) const {
    return std::span(all).subspan(starts_[row], starts_[row + 1] - starts_[row]);
  }

  std::vector<PetscInt> starts_{0};
  std::vector<PetscInt> columns_;
  std::vector<std::vector<double>> values_;
  std::vector<Index> order_;
};

}  // namespace throng
