/// A PETSc dense matrix whose rows are spread over ranks.
#pragma once

#include <cstdlib>
#include <memory>

#include "throng/parallel/petsc.hpp"

namespace throng {

class DenseMatrix {
 public:
  /// Collective. A rank may have no rows. The matrix starts as zero, and the pages of a large one
  /// become resident only when they are written.
  DenseMatrix(const Comm& comm, Index local_rows, Index columns);

  /// This rank's rows.
  [[nodiscard]] MatrixView local() const { return local_; }

 private:
  struct Free {
    void operator()(double* values) const { std::free(values); }
  };

  std::unique_ptr<double, Free> values_;
  MatHandle matrix_;
  MatrixView local_;
};

}  // namespace throng
