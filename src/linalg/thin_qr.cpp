/// TSQR with Q kept. Going up the tree, each node factors its two children's triangles, stacked.
/// Coming down, each applies its own Q to what its parent hands it, starting from the identity.
#include <petscsys.h>

#include <utility>

#include "fortran.hpp"
#include "throng/linalg/tsqr.hpp"

namespace throng {
namespace {

/// The Householder QR of a matrix of any shape on one rank.
class LocalQr {
 public:
  explicit LocalQr(Matrix a)
      : v_(std::move(a)),
        rank_(std::min(v_.rows(), v_.columns())),
        t_(std::min<Index>(rank_, rank_ < 1000 ? 32 : 96), rank_) {
    if (rank_ == 0) return;
    std::vector<double> work(t_.rows() * v_.columns());
    int info = 0;
    fortran::call(fortran::dgeqrt_, v_.rows(), v_.columns(), t_.rows(), v_.view(), t_.view(),
                  work.data(), &info);
    PetscLogFlops(2.0 * rank_ * rank_ * (std::max(v_.rows(), v_.columns()) - rank_ / 3.0));
  }

  [[nodiscard]] Index rows() const { return v_.rows(); }

  /// A trapezoid, if there are fewer rows than columns.
  [[nodiscard]] Matrix r() const {
    Matrix r(rank_, v_.columns());
    for (Index j = 0; j < r.columns(); ++j) {
      for (Index i = 0; i < std::min(j + 1, rank_); ++i) r(i, j) = v_(i, j);
    }
    return r;
  }

  /// product = Q [top; 0].
  void expand(ConstMatrixView top, MatrixView product) const {
    if (rank_ == 0) return;
    fill(product, 0);
    copy(top, product);
    std::vector<double> work(t_.rows() * product.columns);
    int info = 0;
    fortran::call(fortran::dgemqrt_, 'L', 'N', product.rows, product.columns, rank_, t_.rows(),
                  v_.view(), t_.view(), product, work.data(), &info);
    PetscLogFlops(2.0 * rank_ * product.columns * (2 * product.rows - rank_));
  }

 private:
  Matrix v_;
  Index rank_;
  Matrix t_;
};

struct Node {
  LocalQr qr;
  Index own_rows;  ///< Those of the stack that came from this rank; the rest are the child's.
  int child;
};

void send(const Comm& comm, const Matrix& a, int to) {
  MPI_Send(a.values().data(), static_cast<int>(a.values().size()), MPI_DOUBLE, to, 0, comm.get());
}

Matrix receive(const Comm& comm, Index columns, int from) {
  MPI_Status status;
  int count = 0;
  MPI_Probe(from, 0, comm.get(), &status);
  MPI_Get_count(&status, MPI_DOUBLE, &count);
  Matrix a(count / columns, columns);
  MPI_Recv(a.values().data(), count, MPI_DOUBLE, from, 0, comm.get(), MPI_STATUS_IGNORE);
  return a;
}

Matrix stack(const Matrix& upper, const Matrix& lower) {
  Matrix both(upper.rows() + lower.rows(), upper.columns());
  copy(upper, both);
  copy(lower, both.view().row_block({upper.rows(), both.rows()}));
  return both;
}

Matrix identity(Index rows, Index columns) {
  Matrix a(rows, columns);
  for (Index i = 0; i < std::min(rows, columns); ++i) a(i, i) = 1;
  return a;
}

}  // namespace

Matrix thin_qr(const Comm& comm, MatrixView rows) {
  const Index n = rows.columns;
  if (n == 0) return {};
  const Comm tree = comm.split(0);  // Keeps these messages apart from the caller's.
  const int me = tree.rank();

  const LocalQr leaf{Matrix(rows)};
  Matrix r = leaf.r();
  std::vector<Node> nodes;
  int gap = 1;
  for (; gap < tree.size() && me % (2 * gap) == 0; gap *= 2) {
    if (me + gap >= tree.size()) continue;
    nodes.push_back({LocalQr(stack(r, receive(tree, n, me + gap))), r.rows(), me + gap});
    r = nodes.back().qr.r();
  }
  if (!tree.root()) send(tree, r, me - gap);

  Matrix top = tree.root() ? identity(r.rows(), n) : receive(tree, n, me - gap);
  for (; !nodes.empty(); nodes.pop_back()) {
    const Node& node = nodes.back();
    Matrix both(node.qr.rows(), n);
    node.qr.expand(top, both);
    send(tree, Matrix(both.view().row_block({node.own_rows, both.rows()})), node.child);
    top = Matrix(both.view().row_block({0, node.own_rows}));
  }
  leaf.expand(top, rows);

  Matrix square(n, n);
  if (tree.root()) copy(r, square);
  MPI_Bcast(square.values().data(), static_cast<int>(n * n), MPI_DOUBLE, 0, tree.get());
  return square;
}

}  // namespace throng
