#include "throng/scheme/sizing.hpp"

#include <cmath>
#include <numbers>
#include <utility>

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
  constexpr Index batch = System::batch;
  const Index rows = system.rows();
  const auto entries = system.entries();
  const Index operators = std::ssize(system.operators());
  Matrix sums(rows + std::ssize(entries), 2);  // Of squares, and plain.
  Matrix peaks(rows, 3);                       // Of the residual, the linear terms and the rest.
  Matrix moves(rows, 2);
  Matrix residual(batch, rows);
  Matrix jacobian(batch, std::ssize(entries));
  std::vector<double> rest(rows);
  std::vector<double> moved(rows);
  for (const Range run : batches(inputs.values.rows, batch)) {
    const Range used{0, run.size()};
    system.linearize(inputs.at(run), residual.view().row_block(used),
                     jacobian.view().row_block(used));
    for (Index i = 0; i < run.size(); ++i) {
      const double w = weights[run.begin + i];
      if (w == 0) continue;
      for (Index e = 0; e < rows; ++e) {
        rest[e] = residual(i, e);
        sums(e, 0) += w * rest[e] * rest[e];
        sums(e, 1) += w * rest[e];
        peaks(e, 0) = std::max(peaks(e, 0), std::abs(rest[e]));
      }
      for (Index k = 0; k < std::ssize(entries); ++k) {
        const auto [e, c] = entries[k];
        const auto times = [&, column = c](const System::Inputs& z) {
          return jacobian(i, k) * (column < operators ? z.values(run.begin + i, column)
                                                      : z.constants[column - operators]);
        };
        const double term = times(inputs);
        if (change != nullptr) moved[e] += times(*change);
        sums(rows + k, 0) += w * jacobian(i, k) * jacobian(i, k);
        peaks(e, 1) = std::max(peaks(e, 1), std::abs(term));
        rest[e] -= term;
      }
      for (Index e = 0; e < rows; ++e) {
        peaks(e, 2) = std::max(peaks(e, 2), std::abs(rest[e]));
        moves(e, 0) += w * moved[e] * moved[e];
        moves(e, 1) += w * std::exchange(moved[e], 0);
      }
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
