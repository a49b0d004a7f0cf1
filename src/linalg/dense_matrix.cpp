#include "throng/linalg/dense_matrix.hpp"

namespace throng {

DenseMatrix::DenseMatrix(const Comm& comm, Index local_rows, Index columns) {
  THRONG_PETSC(MatCreateDense(comm.get(), static_cast<PetscInt>(local_rows), PETSC_DECIDE,
                              PETSC_DETERMINE, static_cast<PetscInt>(columns), nullptr,
                              matrix_.out()));
  // The array stays where it is for the life of the matrix.
  double* values = nullptr;
  THRONG_PETSC(MatDenseGetArray(matrix_, &values));
  local_ = {values, local_rows, columns, local_rows};
  THRONG_PETSC(MatDenseRestoreArray(matrix_, &values));
}

}  // namespace throng
