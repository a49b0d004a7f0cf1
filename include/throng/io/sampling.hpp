/// A solution on the output grid, a piece at a time so that a large grid needs little memory.
#pragma once

#include <map>

#include "throng/io/task.hpp"
#include "throng/solve/solution.hpp"

namespace throng {

/// Some layers of a grid along its first axis.
struct GridPiece {
  Grid grid;
  Range mine;       ///< This rank's share of the piece.
  Index first = 0;  ///< The number of mine.begin in the whole grid.
};

void for_each_piece(const Comm& comm, const Grid& grid,
                    const std::function<void(const GridPiece&)>& visit);

/// Collective. The largest absolute error of each [exact] entry on the output grid.
std::map<std::string, double> exact_errors(const Comm& comm, const Task& task,
                                           const Solution& solution);

/// Collective. At each of `positions` along `axis`, the integral of a field over the rest of space
/// at the last time, by a small lattice rule: good enough for a picture.
std::vector<double> marginal(const Comm& comm, const Solution& solution, int field,
                             const Domain& window, int axis, std::span<const double> positions);

/// Wraps a coordinate on a periodic axis, and moves one that misses an end by rounding onto it.
/// Throws InputError, with the cause alone, if it lies outside.
double place(const Axis& axis, double coordinate);

}  // namespace throng
