#include <cmath>
#include <numeric>

#include "throng/approx/spectrum.hpp"
#include "throng/parallel/pencils.hpp"
#include "throng/scheme/modal.hpp"

namespace throng {
namespace {

/// This rank's share of the points of some lines along an axis, each of n points: equally spaced on
/// a circle, or else Chebyshev's, with the ends drawn in a little, where data may be singular.
Matrix line_points(const Comm& comm, const Domain& domain, int axis, Index n) {
  constexpr Index count = 12;  // Enough that no symmetry hides a mode from them all.
  const Axis& along = domain[axis];
  const bool many = std::ranges::count(domain.axes, false, &Axis::flat) > 1;
  const Matrix origins =
      make_geometry(domain)->scatter({}, {}, Layout::sobol, 0, many ? count : 1).points;
  const Range mine = comm.share(origins.rows() * n);
  Matrix points(mine.size(), domain.size());
  for (Index i = mine.begin; i < mine.end; ++i) {
    for (int a = 0; a < domain.size(); ++a) points(i - mine.begin, a) = origins(i / n, a);
    const auto j = static_cast<double>(i % n);
    const double u = along.periodic() ? (j + 0.5) / n : cluster(j / (n - 1), 1);
    points(i - mine.begin, axis) = along.low + along.length() * std::clamp(u, 1e-13, 1 - 1e-13);
  }
  return points;
}

/// Collective. From a value at each of line_points() to this rank's share of the whole lines.
Matrix whole_lines(const Comm& comm, std::span<const double> values, Index n) {
  const std::vector<double> all = comm.gather(values);
  return Matrix(ConstMatrixView{all.data(), n, std::ssize(all) / n, n}.column_block(
      comm.share(std::ssize(all) / n)));
}

/// Raises `modes` to what the known parts of the rows need.
void scan(const Comm& comm, const Domain& domain, std::span<const Expr> rows, double level,
          std::span<int> modes) {
  const System system(rows);
  for (int a = 0; a < domain.size(); ++a) {
    if (domain[a].flat()) continue;
    const bool periodic = domain[a].periodic();
    const int reach = domain.size() == 1 ? 2048 : 128;
    const Index n = periodic ? 2 * reach : reach + 1;
    if (domain.shape && domain[a].spatial())
      continue;  // A line would leave it, where the data mean nothing.
    const Matrix table = tabulate(comm, system, line_points(comm, domain, a, n));
    for (Index c = 0; c < table.columns(); ++c) {
      const Envelope envelope = envelope_of(
          comm, line_spectra(whole_lines(comm, table.column(c), n), periodic), reach - 1, 1);
      for (int k = modes[a]; k < reach; ++k)
        modes[a] = envelope[k] > level * envelope[0] ? k : modes[a];
    }
  }
}

}  // namespace

Matrix line_spectra(ConstMatrixView lines, bool periodic) {
  const Index n = periodic ? lines.rows : 2 * lines.rows - 2;
  std::vector<Complex> c(n * lines.columns);
  for (Index line = 0; line < lines.columns; ++line) {
    for (Index j = 0; j < n; ++j) c[line * n + j] = lines(j < lines.rows ? j : n - j, line);
  }
  sum_waves(c, lines.columns, n, 1);
  Matrix spectra(n / 2 + 1, lines.columns);
  for (Index line = 0; line < lines.columns; ++line) {
    for (Index k = 0; k < spectra.rows(); ++k) {
      const Complex z = c[line * n + k];
      spectra(k, line) = (k == 0 ? 1.0 : 2.0) / n * (periodic ? std::sqrt(std::norm(z)) : z.real());
    }
  }
  return spectra;
}

Envelope envelope_of(const Comm& comm, ConstMatrixView spectra, int modes, double size) {
  Envelope envelope(modes + 1);
  for (Index line = 0; line < spectra.columns; ++line) {
    for (int k = 0; k <= modes; ++k)
      envelope[k] = std::max(envelope[k], std::abs(spectra(k, line)) / size);
  }
  comm.max(envelope);
  for (int k = modes - 1; k >= 0; --k) envelope[k] = std::max(envelope[k], envelope[k + 1]);
  return envelope;
}

Matrix grid_lines(const Solution& solution, int f, const Grid& grid, int axis) {
  const Comm& comm = solution.comm();
  const Operator value = Operator::value(f, solution.domain.size());
  const Matrix values = solution.apply({&value, 1}, grid);
  std::vector<Index> shape;
  for (const std::vector<double>& points : grid.axes) shape.push_back(std::ssize(points));
  std::vector<bool> whole(shape.size());
  whole[axis] = true;
  Extent own = Split(shape, whole, comm.size()).extent(comm.rank());
  std::vector<int> places(shape.size());
  std::iota(places.begin(), places.end(), 0);
  std::swap(places[axis], places.back());
  std::swap(own[axis], own.back());
  Matrix lines(shape[axis], volume(own) / shape[axis]);
  const Block want = Block::dense(own).renumbered(places);
  Exchange(comm, blocks_of_run(shape, comm.share(grid.size())), {&want, 1})
      .forward(values.values(), lines.values());
  return lines;
}

Envelope field_envelope(const Comm& comm, const Solution& solution, int f, int axis, int modes,
                        double size) {
  const bool periodic = solution.domain[axis].periodic();
  const Index n = periodic ? 2 * modes + 2 : modes + 2;
  const Operator value = Operator::value(f, solution.domain.size());
  const Matrix values = solution.apply({&value, 1}, line_points(comm, solution.domain, axis, n));
  return envelope_of(comm, line_spectra(whole_lines(comm, values.values(), n), periodic), modes,
                     size);
}

std::vector<int> data_modes(const Comm& comm, const Problem& problem, double level) {
  std::vector<int> modes(problem.domain.size());
  scan(comm, problem.domain, problem.equation_rows(), level, modes);
  for (const Condition& condition : problem.conditions) {
    // The data of a shape's wall need not be finite off it.
    if (condition.face.end)
      scan(comm, slice(problem.domain, {condition.face}), {&condition.residual, 1}, level, modes);
  }
  return modes;
}

}  // namespace throng
