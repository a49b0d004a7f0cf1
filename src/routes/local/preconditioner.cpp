#include "preconditioner.hpp"

#include "throng/linalg/blas.hpp"
#include "throng/scheme/laws.hpp"

namespace throng::local {
namespace {

/// Scales each row, and then each column, to a largest entry of 1. Returns the factors.
std::array<std::vector<double>, 2> equilibrate(MatrixView a) {
  std::array factors{std::vector<double>(a.rows), std::vector<double>(a.columns)};
  for (const int side : {0, 1}) {
    const auto each = [&](const auto& visit) {
      for (Index j = 0; j < a.columns; ++j) {
        for (Index i = 0; i < a.rows; ++i) visit(a(i, j), factors[side][side == 0 ? i : j]);
      }
    };
    each([](double entry, double& largest) { largest = std::max(largest, std::abs(entry)); });
    for (double& factor : factors[side]) factor = std::isnormal(factor) ? 1 / factor : 1;
    each([](double& entry, double factor) { entry *= factor; });
  }
  return factors;
}

}  // namespace

std::vector<double> Preconditioner::sweep(std::span<const double> r, std::span<double> y) const {
  std::ranges::fill(y, 0);
  backward_.apply(r, y);
  if (!backward_.empty() && !forward_.empty()) {
    system_.multiply(y, work_, {.from_forward = false, .to_backward = false});
    std::ranges::transform(r, work_, work_.begin(), std::minus());
    r = work_;
  }
  forward_.apply(r, y);
  if (system_.tail_size() == 0) return {};
  system_.multiply(y, work_, {.to_backward = false, .to_forward = false});
  return system_.shared_tail(work_);
}

/// A conservation law leaves its field free to a factor, and so responds by far the most to a
/// dummy.
void Preconditioner::choose_laws(ConstMatrixView of_constants) {
  const Structure& structure = system_.structure();
  const Problem& problem = system_.problem();
  const Index numbers = structure.numbers;
  for (const Population& crowd : problem.populations) {
    if (crowd.game) system_.laws.push_back(structure.slots[crowd.density]);
  }
  if (of_constants.columns + std::ssize(system_.laws) == numbers) return;

  Matrix all(numbers, numbers + structure.fields);
  copy(of_constants, all.view().column_block({0, of_constants.columns}));
  system_.laws.clear();
  std::vector<double> r(system_.size());
  std::vector<double> y(system_.size());
  for (int slot = 0; slot < structure.fields; ++slot) {
    std::ranges::fill(r, 0);
    std::ranges::fill(system_.field(std::span(r), slot).first(system_.groups()[0].nodes.end), 1);
    std::ranges::copy(sweep(r, y), all.column(numbers + slot).begin());
  }
  equilibrate(all);
  complete_with_laws(all.view().column_block({0, numbers}), of_constants.columns,
                     all.view().column_block({numbers, all.columns()}), system_.laws);
}

void Preconditioner::update() {
  backward_.update();
  forward_.update();
  const Index numbers = system_.structure().numbers;
  if (numbers == 0) return;
  responses_ = Matrix(system_.size(), numbers);
  schur_inverse_ = Matrix(numbers, numbers);
  std::vector<double> unit(system_.size());
  std::vector<double> column(system_.size());
  for (Index c = 0; c < numbers; ++c) {
    if (c == std::ssize(system_.problem().constants) && system_.laws.empty())
      choose_laws(schur_inverse_.view().column_block({0, c}));
    const std::span<double> tail = system_.tail(std::span(unit));
    for (Index k = 0; k < std::ssize(tail); ++k) tail[k] = k == c ? 1 : 0;
    system_.multiply(unit, column, {});
    const std::vector<double> direct = system_.shared_tail(column);
    const std::vector<double> through_fields = sweep(column, responses_.column(c));
    for (Index k = 0; k < numbers; ++k) schur_inverse_(k, c) = direct[k] - through_fields[k];
  }
  constexpr double least_pivot = 1e-13;
  const auto [rows, columns] = equilibrate(schur_inverse_);
  invert_regularised(schur_inverse_, least_pivot);
  for (Index j = 0; j < numbers; ++j) {
    for (Index i = 0; i < numbers; ++i) schur_inverse_(i, j) *= columns[i] * rows[j];
  }
}

void Preconditioner::apply(std::span<const double> r, std::span<double> y) const {
  std::vector<double> left = sweep(r, y);
  if (left.empty()) return;
  std::ranges::transform(system_.shared_tail(r), left, left.begin(), std::minus());
  const Index numbers = system_.structure().numbers;
  Matrix steps(numbers, 1);
  gemm(Transpose::no, Transpose::no, 1, schur_inverse_, {left.data(), numbers, 1, numbers}, 0,
       steps);
  if (numbers > 0)
    gemm(Transpose::no, Transpose::no, -1, responses_, steps, 1,
         {y.data(), std::ssize(y), 1, std::ssize(y)});
  // The row of a field of time alone is an integral less that field.
  const std::span<double> tail = system_.tail(y);
  for (Index k = 0; k < std::ssize(tail); ++k) tail[k] = k < numbers ? steps(k, 0) : -left[k];
}

}  // namespace throng::local
