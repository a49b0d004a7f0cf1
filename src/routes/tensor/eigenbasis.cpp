#include <cmath>
#include <numeric>

#include "wall_modes.hpp"

namespace throng::tensor {
namespace {

Matrix product(ConstMatrixView a, ConstMatrixView b) {
  Matrix c(a.rows, b.columns);
  gemm(Transpose::no, Transpose::no, 1, a, b, 0, c);
  return c;
}

}  // namespace

Eigenbasis::Eigenbasis(const Slabs& slabs, const std::array<EndCondition, 2>& at_ends)
    : conditions(at_ends), lift(2, 2) {
  const Index n = slabs.node_count();
  const Range inside{1, n - 1};
  const std::array<Index, 2> node{0, n - 1};
  const Matrix second = slabs.derivative(2).dense();
  Matrix rows(2, n);  // The conditions' negatives, on the inside alone.
  pull = Matrix(n, 2);
  for (int s = 0; s < 2; ++s) {
    const Matrix derivative = slabs.derivative(conditions[s].order).dense();
    for (int t = 0; t < 2; ++t)
      lift(s, t) = derivative(node[s], node[t]) + (s == t ? conditions[s].value : 0);
    for (Index j = 1; j < n - 1; ++j) {
      rows(s, j) = -derivative(node[s], j);
      pull(j, s) = second(j, node[s]);
    }
  }
  invert_regularised(lift, 0);
  Matrix extension = product(lift, rows);
  Matrix reduced(second.view().block(inside, inside));
  gemm(Transpose::no, Transpose::no, 1, pull.view().row_block(inside),
       extension.view().column_block(inside), 1, reduced);
  Matrix vectors(n - 2, n - 2);
  std::vector<double> values;
  for (const std::complex<double> value : throng::eigenvalues(reduced, vectors))
    values.push_back(value.real());
  std::vector<Index> order(n - 2);
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, {}, [&](Index j) { return std::abs(values[j]); });

  Matrix nodal(n, n);
  for (Index j = 0; j < n - 2; ++j) {
    eigenvalues.push_back(values[order[j]]);
    std::ranges::copy(vectors.column(order[j]), &nodal(1, j));
  }
  nodal(0, n - 2) = nodal(n - 1, n - 1) = 1;
  if (conditions[0] == EndCondition{1, 0} &&
      conditions[1] == conditions[0]) {  // Exactly, since a singular block must show as one.
    eigenvalues[0] = 0;
    std::fill_n(&nodal(1, 0), n - 2, 1);
  }
  const std::vector<double> weights = slabs.weights(slabs.cuts.front(), slabs.cuts.back());
  const Matrix edges = product(extension, nodal.view().column_block({0, 1}));
  const double mean =
      (dot(weights, nodal.column(0)) + weights[0] * (edges(0, 0) + edges(1, 0))) / slabs.width(0);
  constexpr double least_mean = 1e-3;  // That of a vector of length 1 which is not odd.
  for (double& entry : nodal.column(0)) entry /= std::abs(mean) > least_mean ? mean : 1;
  backward = AxisMatrix(nodal);
  invert_regularised(nodal, 0);
  forward = AxisMatrix(std::move(nodal));
  ends = AxisMatrix(std::move(extension));
}

}  // namespace throng::tensor
