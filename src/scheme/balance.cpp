#include "throng/scheme/sizing.hpp"

#include <cmath>
#include <numbers>

namespace throng {
namespace {

/// The size of an operator on the smoothest function that is not constant.
double gain(const Domain& domain, const Operator& op) {
  double sum = 0;
  for (const MultiIndex& term : op.terms) {
    double product = 1;
    for (int a = 0; a < domain.size(); ++a) {
      const double angle = std::numbers::pi * (domain[a].periodic() ? 2 : 1);
      product *= std::pow(angle / domain[a].length(), term[a]);
    }
    sum += product;
  }
  if (op.filter.integral) return sum * domain.volume();
  return sum * std::max(std::abs(op.filter.symbol(MultiIndex(domain.size(), 0))),
                        std::abs(op.filter.symbol(MultiIndex(domain.size(), 1))));
}

/// Of values at weighted points, without those of weight zero, where they need not be finite.
struct Tally {
  double sum = 0;
  double squares = 0;
  double peak = 0;
};

template <class Value>
Tally tally(std::span<const double> weights, const Value& value) {
  double sum = 0;
  double squares = 0;
  double peak = 0;
#pragma omp simd reduction(+ : sum, squares) reduction(max : peak)
  for (Index i = 0; i < std::ssize(weights); ++i) {
    const double own = value(i);
    const double v = weights[i] != 0 ? own : 0;
    sum += weights[i] * v;
    squares += weights[i] * v * v;
    peak = std::abs(v) > peak ? std::abs(v) : peak;
  }
  return {sum, squares, peak};
}

Tally tally_of(std::span<const double> weights, std::span<const double> values) {
  return tally(weights, [first = values.data()](Index i) { return first[i]; });
}

}  // namespace

Matrix responses(std::span<const Balance> rows) {
  Matrix table(std::ssize(rows), std::ssize(rows[0].response));
  for (Index r = 0; r < table.rows(); ++r) {
    for (Index u = 0; u < table.columns(); ++u) table(r, u) = rows[r].response[u];
  }
  return table;
}

std::vector<Balance> balance(const Comm& comm, const Problem& problem, const System& system,
                             const System::Inputs& inputs, std::span<const double> weights,
                             const System::Inputs* change) {
  const Index batch = std::min(System::batch, inputs.values.rows);
  const Index rows = system.rows();
  const auto entries = system.entries();
  const Index operators = std::ssize(system.operators());
  Matrix sums(rows + std::ssize(entries), 2);  // Of squares, and plain.
  Matrix peaks(rows, 3);                       // Of the residual, the linear terms and the rest.
  Matrix moves(rows, 2);
  Matrix residual(batch, rows);  // Then the rest.
  Matrix jacobian(batch, std::ssize(entries));
  Matrix moved(batch, rows);
  std::vector<double> uniform(batch);
  const auto input = [&](const System::Inputs& z, Index column, Range run) -> const double* {
    if (column < operators) return &z.values(run.begin, column);
    std::ranges::fill(uniform, z.constants[column - operators]);
    return uniform.data();
  };
  for (const Range run : batches(inputs.values.rows, System::batch)) {
    const Range used{0, run.size()};
    const std::span<const double> w = weights.subspan(run.begin, run.size());
    system.linearize(inputs.at(run), residual.view().row_block(used),
                     jacobian.view().row_block(used));
    for (Index e = 0; e < rows; ++e) {
      const Tally found = tally_of(w, residual.column(e));
      sums(e, 0) += found.squares;
      sums(e, 1) += found.sum;
      peaks(e, 0) = std::max(peaks(e, 0), found.peak);
    }
    fill(moved, 0);
    for (Index k = 0; k < std::ssize(entries); ++k) {
      const auto [e, c] = entries[k];
      const double* slope = &jacobian(0, k);
      const double* z = input(inputs, c, run);
      sums(rows + k, 0) += tally_of(w, jacobian.column(k)).squares;
      peaks(e, 1) = std::max(peaks(e, 1), tally(w, [=](Index i) { return slope[i] * z[i]; }).peak);
      for (Index i = 0; i < run.size(); ++i) residual(i, e) -= slope[i] * z[i];
      if (change == nullptr) continue;
      z = input(*change, c, run);
      for (Index i = 0; i < run.size(); ++i) moved(i, e) += slope[i] * z[i];
    }
    for (Index e = 0; e < rows; ++e) {
      peaks(e, 2) = std::max(peaks(e, 2), tally_of(w, residual.column(e)).peak);
      const Tally found = tally_of(w, moved.column(e));
      moves(e, 0) += found.squares;
      moves(e, 1) += found.sum;
    }
  }
  comm.sum(sums.values());
  comm.max(peaks.values());
  if (change != nullptr) comm.sum(moves.values());

  std::vector<Balance> result;
  for (Index e = 0; e < rows; ++e) {
    result.push_back({std::sqrt(sums(e, 0)), sums(e, 1), peaks(e, 0),
                      std::max(peaks(e, 1), peaks(e, 2)), peaks(e, 2), std::sqrt(moves(e, 0)),
                      moves(e, 1),
                      std::vector<double>(problem.fields.size() + problem.constants.size())});
  }
  for (Index k = 0; k < std::ssize(entries); ++k) {
    const auto [e, c] = entries[k];
    const double size = std::sqrt(sums(rows + k, 0));
    if (c >= operators) {
      result[e].response[problem.fields.size() + c - operators] += size;
    } else {
      const Operator& op = system.operators()[c];
      result[e].response[op.field] += size * gain(problem.domain, op);
    }
  }
  return result;
}

}  // namespace throng
