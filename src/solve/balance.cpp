#include "throng/solve/balance.hpp"

#include <cmath>
#include <limits>
#include <numbers>
#include <numeric>

namespace throng {
namespace {

/// The size of an operator on the gentlest function that is not constant.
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

double Balance::response(std::span<const double> field_sizes) const {
  return std::inner_product(by_field.begin(), by_field.end(), field_sizes.begin(), 0.0);
}

std::vector<Balance> balance(const Comm& comm, const Problem& problem, const System& system,
                             const System::Inputs& inputs, std::span<const double> weights) {
  constexpr Index batch = 1024;
  const Index rows = system.rows();
  const auto entries = system.entries();
  const Index operators = std::ssize(system.operators());
  Matrix sums(rows + std::ssize(entries), 2);  // Of squares, and plain.
  Matrix peaks(rows, 3);                       // Of the residual, the linear terms and the rest.
  Matrix residual(batch, rows);
  Matrix jacobian(batch, std::ssize(entries));
  std::vector<double> rest(rows);
  for (const Range run : batches(inputs.values.rows, batch)) {
    const Range used{0, run.size()};
    system.linearize({inputs.table.row_block(run), inputs.values.row_block(run), inputs.constants,
                      inputs.extra_viscosity},
                     residual.view().row_block(used), jacobian.view().row_block(used));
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
        const double term = jacobian(i, k) * (c < operators ? inputs.values(run.begin + i, c)
                                                            : inputs.constants[c - operators]);
        sums(rows + k, 0) += w * jacobian(i, k) * jacobian(i, k);
        peaks(e, 1) = std::max(peaks(e, 1), std::abs(term));
        rest[e] -= term;
      }
      for (Index e = 0; e < rows; ++e) peaks(e, 2) = std::max(peaks(e, 2), std::abs(rest[e]));
    }
  }
  comm.sum(sums.values());
  comm.max(peaks.values());

  std::vector<Balance> result;
  for (Index e = 0; e < rows; ++e) {
    result.push_back({std::sqrt(sums(e, 0)), sums(e, 1), peaks(e, 0),
                      std::max(peaks(e, 1), peaks(e, 2)), peaks(e, 2),
                      std::vector<double>(problem.fields.size()),
                      std::vector<double>(problem.constants.size())});
  }
  for (Index k = 0; k < std::ssize(entries); ++k) {
    const auto [e, c] = entries[k];
    const double size = std::sqrt(sums(rows + k, 0));
    if (c >= operators) {
      result[e].by_constant[c - operators] += size;
    } else {
      const Operator& op = system.operators()[c];
      result[e].by_field[op.field] += size * gain(problem.domain, op);
    }
  }
  return result;
}

std::vector<Operator> value_operators(const Problem& problem) {
  std::vector<Operator> operators;
  operators.reserve(problem.fields.size());
  for (int f = 0; f < std::ssize(problem.fields); ++f) {
    operators.push_back(Operator::value(f, problem.domain.size()));
  }
  return operators;
}

std::vector<double> relative_density(const Comm& comm, std::span<const double> logarithms) {
  const double highest = comm.max(logarithms.empty() ? -HUGE_VAL : std::ranges::max(logarithms));
  std::vector<double> share(logarithms.begin(), logarithms.end());
  for (double& v : share) v = std::exp(v - highest);
  return share;
}

std::vector<bool> inhabited(const Comm& comm, const Problem& problem, ConstMatrixView values) {
  std::vector<bool> counts(values.rows, true);
  if (!problem.game || !problem.game->inviscid) return counts;
  const std::span<const double> m = values.column(Game::density);
  const double highest =
      comm.max(m.empty() ? -std::numeric_limits<double>::infinity() : *std::ranges::max_element(m));
  const double least =
      problem.fields[Game::density].logarithmic ? highest + std::log(0.01) : highest / 100;
  for (Index i = 0; i < values.rows; ++i) counts[i] = !(m[i] < std::min(least, highest));
  return counts;
}

}  // namespace throng
