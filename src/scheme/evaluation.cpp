#include "throng/scheme/evaluation.hpp"

#include <cmath>

namespace throng {

std::vector<Operator> value_operators(const Problem& problem) {
  std::vector<Operator> operators;
  operators.reserve(problem.fields.size());
  for (int f = 0; f < std::ssize(problem.fields); ++f) {
    operators.push_back(Operator::value(f, problem.domain.size()));
  }
  return operators;
}

Matrix tabulate(const Comm& comm, const System& system, ConstMatrixView points) {
  Matrix table;
  comm.interruptible([&] { table = system.tabulate(points); });
  return table;
}

Evaluation::Evaluation(System rows, Sample where, const Solution& solution)
    : system(std::move(rows)),
      sample(std::move(where)),
      table(tabulate(solution.comm(), system, sample.points)),
      values(solution.apply(system.operators(), sample)),
      constants(solution.constant_values()) {}

Matrix Evaluation::results() const {
  Matrix rows(sample.points.rows(), system.rows());
  system.evaluate(inputs(), rows);
  return rows;
}

std::string find_not_finite(const System& system, const System::Inputs& inputs,
                            std::span<const std::string> names,
                            const std::function<std::string(Index)>& place) {
  for (const Range run : batches(inputs.values.rows, System::batch)) {
    Matrix residual(run.size(), system.rows());
    Matrix jacobian(run.size(), std::ssize(system.entries()));
    system.linearize(inputs.at(run), residual, jacobian);
    for (Index i = 0; i < run.size(); ++i) {
      const auto culprit = [&](const std::string& what) {
        return what + " is not finite at " + place(run.begin + i);
      };
      for (int e = 0; e < system.rows(); ++e) {
        if (!std::isfinite(residual(i, e))) return culprit(names[e]);
      }
      for (Index k = 0; k < jacobian.columns(); ++k) {
        if (std::isfinite(jacobian(i, k))) continue;
        return culprit("the derivative of " + names[system.entries()[k].row]);
      }
    }
  }
  return "";
}

double peak(ConstMatrixView values) {
  double top = 0;
  double poison = 0;
  for (Index j = 0; j < values.columns; ++j) {
#pragma omp simd reduction(max : top) reduction(+ : poison)
    for (Index i = 0; i < values.rows; ++i) {
      top = std::max(top, std::abs(values(i, j)));
      poison += 0 * values(i, j);
    }
  }
  return top + poison;
}

std::vector<double> column_peaks(const Comm& comm, ConstMatrixView values) {
  std::vector<double> peaks(values.columns);
  for (Index c = 0; c < values.columns; ++c) peaks[c] = peak(values.column_block({c, c + 1}));
  comm.max(peaks);
  return peaks;
}

std::vector<double> relative_density(const Comm& comm, std::span<const double> logarithms) {
  const double highest = comm.max(logarithms.empty() ? -HUGE_VAL : std::ranges::max(logarithms));
  std::vector<double> share(logarithms.begin(), logarithms.end());
  for (double& v : share) v = std::exp(v - highest);
  return share;
}

std::vector<bool> inhabited(const Comm& comm, const Problem& problem, ConstMatrixView values) {
  constexpr double least_share = 0.01;
  std::vector<bool> counts(values.rows, !problem.inviscid());
  for (const Population& crowd : problem.populations) {
    if (!crowd.inviscid) continue;
    const std::span<const double> m = values.column(crowd.density);
    const double highest = comm.max(m.empty() ? -HUGE_VAL : std::ranges::max(m));
    const double least = problem.fields[crowd.density].logarithmic ? highest + std::log(least_share)
                                                                   : highest * least_share;
    for (Index i = 0; i < values.rows; ++i)
      counts[i] = counts[i] || !(m[i] < std::min(least, highest));
  }
  return counts;
}

}  // namespace throng
