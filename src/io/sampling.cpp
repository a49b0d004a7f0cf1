#include "throng/io/sampling.hpp"

#include <fmt/core.h>

#include <cmath>
#include <limits>

#include "throng/expr/system.hpp"

namespace throng {
namespace {

constexpr Index piece_points_per_rank = Index{1} << 18;

double field_error(const Comm& comm, const Grid& grid, const Solution& solution, int field,
                   const Expr& exact) {
  double largest = 0;
  for_each_piece(comm, grid, [&](const GridPiece& piece) {
    const std::vector<double> found = solution.values(field, piece.grid);
    const std::vector<double> truth = evaluate(exact, piece.grid.points(piece.mine));
    for (std::size_t i = 0; i < found.size(); ++i) {
      const double error = std::abs(found[i] - truth[i]);
      if (error > largest || std::isnan(error)) largest = error;
    }
  });
  return comm.max(largest);
}

}  // namespace

void for_each_piece(const Comm& comm, const Grid& grid,
                    const std::function<void(const GridPiece&)>& visit) {
  const std::vector<double>& leading = grid.axes[0];
  const Index layer = grid.size() / std::ssize(leading);
  const Index thickness = std::max<Index>(1, piece_points_per_rank * comm.size() / layer);
  for (const Range layers : batches(std::ssize(leading), thickness)) {
    GridPiece piece{grid, comm.share(layers.size() * layer)};
    piece.grid.axes[0].assign(leading.begin() + layers.begin, leading.begin() + layers.end);
    piece.first = layers.begin * layer + piece.mine.begin;
    visit(piece);
  }
}

std::map<std::string, double> exact_errors(const Comm& comm, const Task& task,
                                           const Solution& solution) {
  std::map<std::string, double> errors;
  for (const Exact& exact : task.model.exact) {
    for (int f = 0; f < std::ssize(solution.fields); ++f) {
      if (solution.fields[f].name != exact.name) continue;
      errors[exact.name] = field_error(comm, task.grid, solution, f, exact.value);
    }
    for (const Solution::NamedConstant& constant : solution.constants) {
      if (constant.name != exact.name) continue;
      const double truth = evaluate(exact.value, task.grid.points({0, 1}))[0];
      errors[exact.name] = std::abs(constant.value - truth);
    }
  }
  return errors;
}

std::vector<double> marginal(const Comm& comm, const Solution& solution, int field,
                             const Domain& window, int axis, std::span<const double> positions) {
  // A Korobov lattice: point i has coordinates (i g^k mod n + 1/2)/n.
  constexpr Index nodes = 509;
  constexpr Index generator = 35;
  const Range mine = comm.share(nodes * std::ssize(positions));
  Matrix points(mine.size(), window.size());
  for (Index i = mine.begin; i < mine.end; ++i) {
    Index residue = i % nodes;
    for (int a = 0; a < window.size(); ++a) {
      double& x = points(i - mine.begin, a);
      x = a == axis ? positions[i / nodes] : window[a].high;
      if (a == axis || !window[a].spatial()) continue;
      x = window[a].low + window[a].length() * (static_cast<double>(residue) + 0.5) / nodes;
      residue = residue * generator % nodes;
    }
  }
  const std::vector<double> values = solution.values(field, points);
  const double weight = window.volume() / window[axis].length() / nodes;
  std::vector<double> sums(positions.size());
  for (Index i = mine.begin; i < mine.end; ++i) sums[i / nodes] += weight * values[i - mine.begin];
  comm.sum(sums);
  return sums;
}

double place(const Axis& axis, double coordinate) {
  if (!std::isfinite(coordinate)) throw InputError(axis.name + " is not finite");
  if (coordinate >= axis.low && coordinate <= axis.high) return coordinate;
  if (axis.periodic()) {
    const double offset = std::fmod(coordinate - axis.low, axis.length());
    return axis.low + (offset < 0 ? offset + axis.length() : offset);
  }
  const double end = std::clamp(coordinate, axis.low, axis.high);
  const double slack =  // An end such as pi may have been written with seven digits.
      2e-7 * axis.length() + 4 * std::numeric_limits<double>::epsilon() * std::abs(end);
  if (std::abs(coordinate - end) <= slack) return end;
  throw InputError(fmt::format("{} = {} is outside the domain, which runs from {} to {}", axis.name,
                               coordinate, axis.low, axis.high));
}

}  // namespace throng
