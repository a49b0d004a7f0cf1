#include "factors.hpp"

namespace throng::local {
namespace {

class DenseEntries : public std::span<double> {
 public:
  DenseEntries(Mat matrix, Index count) : matrix_(matrix) {
    THRONG_PETSC(MatDenseGetArray(matrix, &array_));
    std::span<double>::operator=({array_, static_cast<std::size_t>(count)});
  }
  DenseEntries(const DenseEntries&) = delete;
  DenseEntries& operator=(const DenseEntries&) = delete;
  ~DenseEntries() { MatDenseRestoreArray(matrix_, &array_); }

 private:
  Mat matrix_;
  double* array_ = nullptr;
};

void tune_mumps([[maybe_unused]] PC factors, [[maybe_unused]] bool plane) {
#if defined(PETSC_HAVE_MUMPS)
  // A wall's rows have no diagonal to pivot on, so the factors outgrow what the pattern predicts.
  constexpr int room_percent = 100;
  // In a plane, a dissection takes one rank longer to find than it saves them all.
  constexpr int least_fill = 2;
  PetscBool complete = PETSC_FALSE;
  THRONG_PETSC(PetscObjectTypeCompare(reinterpret_cast<PetscObject>(factors), PCLU, &complete));
  if (complete == PETSC_FALSE) return;
  Mat factor = nullptr;
  THRONG_PETSC(PCFactorSetUpMatSolverType(factors));
  THRONG_PETSC(PCFactorGetMatrix(factors, &factor));
  THRONG_PETSC(MatMumpsSetIcntl(factor, 14, room_percent));
  if (plane) THRONG_PETSC(MatMumpsSetIcntl(factor, 7, least_fill));
#endif
}

}  // namespace

void Factors::update(const Comm& comm, const SparseRows& rows, Index sides, bool often,
                     bool plane) {
  if (matrix_ != nullptr) {
    rows.refill(matrix_);
    if (to_sides_)
      THRONG_PETSC(MatCreateRedundantMatrix(matrix_, comm.size(), MPI_COMM_SELF, MAT_REUSE_MATRIX,
                                            copy_.out()));
    if (sides_ > 0) THRONG_PETSC(PCSetUp(factors_));
    return;
  }
  matrix_ = rows.matrix(comm, rows.rows());
  PetscInt total = 0;
  PetscInt first = 0;
  THRONG_PETSC(MatGetSize(matrix_, &total, nullptr));
  THRONG_PETSC(MatGetOwnershipRange(matrix_, &first, nullptr));
  const bool repeated = often && comm.size() > 1 && total <= most_repeated_rows;
  if (repeated) {
    THRONG_PETSC(MatCreateRedundantMatrix(matrix_, comm.size(), MPI_COMM_SELF, MAT_INITIAL_MATRIX,
                                          copy_.out()));
    const Block have = Block::dense({{0, sides}, {first, first + rows.rows()}});
    const Block want = Block::dense({comm.share(sides), {0, total}});
    to_sides_.emplace(comm, std::span(&have, 1), std::span(&want, 1));
  }
  sides_ = repeated ? comm.share(sides).size() : sides;
  const Index own_rows = repeated ? total : rows.rows();
  entries_ = own_rows * sides_;
  if (sides_ == 0) return;

  MPI_Comm holders = repeated ? MPI_COMM_SELF : comm.get();
  Mat matrix = repeated ? copy_ : matrix_;
  for (MatHandle* dense : {&right_, &left_}) {
    THRONG_PETSC(MatCreateDense(holders, petsc_count(own_rows), PETSC_DECIDE, total,
                                petsc_count(sides_), nullptr, dense->out()));
    THRONG_PETSC(MatAssemblyBegin(*dense, MAT_FINAL_ASSEMBLY));
    THRONG_PETSC(MatAssemblyEnd(*dense, MAT_FINAL_ASSEMBLY));
  }
  THRONG_PETSC(PCCreate(holders, factors_.out()));
  THRONG_PETSC(PCSetOptionsPrefix(factors_, "local_"));
  THRONG_PETSC(PCSetOperators(factors_, matrix, matrix));
  THRONG_PETSC(PCSetType(factors_, PCLU));
  THRONG_PETSC(PCFactorSetMatSolverType(factors_, sparse_solver()));
  THRONG_PETSC(MatSetOptionsPrefixFactor(matrix, "local_"));
  THRONG_PETSC(PCSetFromOptions(factors_));
  tune_mumps(factors_, plane);
  THRONG_PETSC(PCSetUp(factors_));
}

void Factors::solve(MatrixView b) const {
  const std::span<double> entries(b.data, b.rows * b.columns);
  if (sides_ == 0) {
    to_sides_->forward(entries, {});
    return to_sides_->backward({}, entries);
  }
  if (const DenseEntries right(right_, entries_); to_sides_) {
    to_sides_->forward(entries, right);
  } else {
    std::ranges::copy(entries, right.begin());
  }
  if (sides_ > 1) {
    THRONG_PETSC(PCMatApply(factors_, right_, left_));
  } else {
    Vec right = nullptr;
    Vec left = nullptr;
    THRONG_PETSC(MatDenseGetColumnVecRead(right_, 0, &right));
    THRONG_PETSC(MatDenseGetColumnVecWrite(left_, 0, &left));
    THRONG_PETSC(PCApply(factors_, right, left));
    THRONG_PETSC(MatDenseRestoreColumnVecWrite(left_, 0, &left));
    THRONG_PETSC(MatDenseRestoreColumnVecRead(right_, 0, &right));
  }
  if (const DenseEntries left(left_, entries_); to_sides_) {
    to_sides_->backward(left, entries);
  } else {
    std::ranges::copy(left, entries.begin());
  }
}

}  // namespace throng::local
