#include "throng/linalg/dense_matrix.hpp"

#include <string>

#include "throng/base/error.hpp"

namespace throng {

DenseMatrix::DenseMatrix(const Comm& comm, Index local_rows, Index columns)
    // PETSc's own allocation would write every zero.
    : values_(static_cast<double*>(std::calloc(local_rows * columns + 1, sizeof(double)))),
      local_{values_.get(), local_rows, columns, local_rows} {
  if (comm.any(!values_)) {
    throw MachineError("out of memory for a matrix of " + std::to_string(columns) + " columns");
  }
  THRONG_PETSC(MatCreateDense(comm.get(), petsc_count(local_rows), PETSC_DECIDE, PETSC_DETERMINE,
                              petsc_count(columns), values_.get(), matrix_.out()));
}

}  // namespace throng
