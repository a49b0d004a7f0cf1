#include "throng/linalg/sparse_rows.hpp"

#include <numeric>

namespace throng {

const char* sparse_solver() {
#if defined(PETSC_HAVE_MUMPS)
  return MATSOLVERMUMPS;
#elif defined(PETSC_HAVE_SUPERLU_DIST)
  return MATSOLVERSUPERLU_DIST;
#else
  return nullptr;
#endif
}

void SparseRows::append(std::span<const Index> columns, ConstMatrixView values) {
  order_.resize(columns.size());
  std::iota(order_.begin(), order_.end(), 0);
  std::ranges::sort(order_, {}, [&](Index j) { return columns[j]; });
  for (const Index j : order_) {
    if (std::ssize(columns_) == starts_.back() || columns_.back() != columns[j]) {
      columns_.push_back(static_cast<PetscInt>(columns[j]));
      for (std::vector<double>& set : values_) set.push_back(0);
    }
    for (Index set = 0; set < values.columns; ++set) values_[set].back() += values(j, set);
  }
  starts_.push_back(petsc_count(std::ssize(columns_)));
}

MatHandle SparseRows::matrix(const Comm& comm, Index own_columns, Index set) const {
  MatHandle result;
  const PetscInt no_column = 0;  // PETSc may look at an array that is empty.
  const PetscInt* columns = columns_.empty() ? &no_column : columns_.data();
  THRONG_PETSC(MatCreate(comm.get(), result.out()));
  THRONG_PETSC(MatSetSizes(result, petsc_count(rows()), petsc_count(own_columns), PETSC_DETERMINE,
                           PETSC_DETERMINE));
  THRONG_PETSC(MatSetType(result, MATAIJ));
  THRONG_PETSC(MatSetOption(result, MAT_NO_OFF_PROC_ENTRIES, PETSC_TRUE));
  THRONG_PETSC(MatSeqAIJSetPreallocationCSR(result, starts_.data(), columns, values_[set].data()));
  THRONG_PETSC(MatMPIAIJSetPreallocationCSR(result, starts_.data(), columns, values_[set].data()));
  return result;
}

void SparseRows::refill(Mat matrix) const {
  PetscInt row = 0;
  THRONG_PETSC(MatGetOwnershipRange(matrix, &row, nullptr));
  for (Index i = 0; i < rows(); ++i, ++row)
    THRONG_PETSC(MatSetValues(matrix, 1, &row, petsc_count(std::ssize(columns(i))),
                              columns(i).data(), values(i).data(), INSERT_VALUES));
  THRONG_PETSC(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  THRONG_PETSC(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
}

}  // namespace throng
