#include "spectra.hpp"

#include <cmath>
#include <numbers>

#include "throng/linalg/spectrum.hpp"
#include "throng/solve/sampling.hpp"

namespace throng {
namespace {

/// This rank's lines along an axis, one after another, each of n points: equally spaced on a
/// circle, or else Chebyshev's, with the ends drawn in a little, where data may be singular.
Matrix lines(const Comm& comm, const Domain& domain, int axis, Index n, std::optional<Pin> pin) {
  constexpr Index count = 12;
  const Axis& along = domain[axis];
  const Matrix origins =
      scatter(comm, domain, Layout::sobol, 0, domain.size() > (pin ? 2 : 1) ? count : 1, pin)
          .points;
  Matrix points(origins.rows() * n, domain.size());
  for (Index i = 0; i < points.rows(); ++i) {
    for (int a = 0; a < domain.size(); ++a) points(i, a) = origins(i / n, a);
    const auto j = static_cast<double>(i % n);
    const double u =
        along.periodic() ? (j + 0.5) / n : (1 - std::cos(std::numbers::pi * j / (n - 1))) / 2;
    points(i, axis) = along.low + along.length() * std::clamp(u, 1e-13, 1 - 1e-13);
  }
  return points;
}

/// Raises `amplitudes` to those of one line's values.
void absorb(std::span<const double> values, bool periodic, std::span<double> amplitudes) {
  std::vector<Complex> samples(values.begin(), values.end());
  // A Chebyshev series is the cosine series of the even extension.
  if (!periodic) samples.insert(samples.end(), values.rbegin() + 1, values.rend() - 1);
  const Index n = std::ssize(samples);
  sum_waves(samples, 1, n, 1);
  for (Index k = 0; k < std::ssize(amplitudes); ++k) {
    amplitudes[k] =
        std::max(amplitudes[k], (k == 0 ? 1 : 2) * std::sqrt(std::norm(samples[k])) / n);
  }
}

Envelope envelope(const Comm& comm, std::vector<double> amplitudes) {
  comm.max(amplitudes);
  for (auto k = std::ssize(amplitudes) - 2; k >= 0; --k) {
    amplitudes[k] = std::max(amplitudes[k], amplitudes[k + 1]);
  }
  return amplitudes;
}

/// Raises `modes` to what the known parts of the rows need.
void scan(const Comm& comm, const Domain& domain, std::span<const Expr> rows,
          std::optional<Pin> pin, double level, std::span<int> modes) {
  const System system(rows);
  for (int a = 0; a < domain.size(); ++a) {
    if (pin && pin->axis == a) continue;
    const bool periodic = domain[a].periodic();
    const Index reach = domain.size() == 1 ? 2048 : 128;
    const Index n = periodic ? 2 * reach : reach + 1;
    const Matrix table = system.tabulate(lines(comm, domain, a, n, pin));
    Matrix amplitudes(reach, table.columns());
    for (Index c = 0; c < table.columns(); ++c) {
      for (const Range line : batches(table.rows(), n)) {
        absorb(table.column(c).subspan(line.begin, n), periodic, amplitudes.column(c));
      }
    }
    comm.max(amplitudes.values());
    for (Index c = 0; c < table.columns(); ++c) {
      const double least = level * std::ranges::max(amplitudes.column(c));
      for (int k = modes[a]; k < reach; ++k) modes[a] = amplitudes(k, c) > least ? k : modes[a];
    }
  }
}

}  // namespace

Envelope field_envelope(const Comm& comm, const Solution& solution, int f, int axis, int modes,
                        double size) {
  const bool periodic = solution.domain[axis].periodic();
  const Index n = periodic ? 2 * modes + 2 : modes + 2;
  const Operator value = Operator::value(f, solution.domain.size());
  const Matrix values =
      solution.apply({&value, 1}, lines(comm, solution.domain, axis, n, std::nullopt));
  std::vector<double> amplitudes(modes + 1);
  for (const Range line : batches(values.rows(), n)) {
    absorb(values.values().subspan(line.begin, n), periodic, amplitudes);
  }
  for (double& amplitude : amplitudes) amplitude /= size;
  return envelope(comm, std::move(amplitudes));
}

std::vector<int> data_modes(const Comm& comm, const Problem& problem, double level) {
  std::vector<int> modes(problem.domain.size());
  std::vector<Expr> rows;
  for (const Equation& equation : problem.equations) rows.push_back(equation.residual);
  scan(comm, problem.domain, rows, std::nullopt, level, modes);
  for (const Condition& condition : problem.conditions) {
    scan(comm, problem.domain, {&condition.residual, 1}, pin_at(problem.domain, condition.face),
         level, modes);
  }
  return modes;
}

}  // namespace throng
