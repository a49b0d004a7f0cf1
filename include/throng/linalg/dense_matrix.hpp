/// A PETSc dense matrix whose rows are spread over ranks.
#pragma once

#include "throng/parallel/petsc.hpp"

namespace throng {

class DenseMatrix {
 public:
  /// Collective. A rank may have no rows.
  DenseMatrix(const Comm& comm, Index local_rows, Index columns);

  /// This rank's rows.
  [[nodiscard]] MatrixView local() const { return local_; }

 private:
  MatHandle matrix_;
  MatrixView local_;
};

}  // namespace throng
