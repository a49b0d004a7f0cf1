#include "mesh.hpp"

namespace throng::upwind {
namespace {

/// With fewer nodes, a rank would spend longer on its messages than on its work.
constexpr double least_nodes_on_a_rank = 256;
/// Every rank on a line repeats the solve for the ends of all the runs.
constexpr int most_ranks_on_a_line = 64;

Index node_count(const Axis& axis, const GradedAxis& cells) {
  return cells.cells + (axis.periodic() ? 0 : 1);
}

}  // namespace

int busy_ranks(const Domain& domain, const Plan& plan, int ranks) {
  const Index rows = node_count(domain[plan.lead], plan.axes[plan.lead]);
  double total = 1;
  for (int a = 0; a < domain.size(); ++a)
    total *= domain[a].spatial() ? static_cast<double>(node_count(domain[a], plan.axes[a])) : 1;
  const Index most = total > static_cast<double>(rows) ? rows / 2 : most_ranks_on_a_line;
  return static_cast<int>(
      std::clamp<double>(total / least_nodes_on_a_rank, 1, std::min<Index>(ranks, most)));
}

Mesh::Mesh(const Comm& comm, const Problem& problem, const Plan& plan)
    : comm_(comm), team_(comm), busy_(busy_ranks(problem.domain, plan, comm.size())) {
  const Domain& domain = problem.domain;
  for (int a = 0; a < domain.size(); ++a) {
    if (!domain[a].spatial()) continue;
    directions_.insert(
        a == plan.lead ? directions_.begin() : directions_.end(),
        {a, plan.axes[a], domain[a].periodic(), node_count(domain[a], plan.axes[a])});
  }
  for (int d = dimension() - 1; d > 0; --d)
    directions_[d - 1].stride = directions_[d].stride * directions_[d].count;
  const int rank = comm.rank();
  if (busy_ < comm.size()) team_ = comm.split(rank < busy_ ? 0 : 1);
  if (rank < busy_) {
    rows_ = rows_of(rank);
    if (rank > 0 || directions_[0].periodic) neighbours_[0] = (rank + busy_ - 1) % busy_;
    if (rank + 1 < busy_ || directions_[0].periodic) neighbours_[1] = (rank + 1) % busy_;
  }
  points_ = Matrix(size(), domain.size());
  weights_ = volumes_ = std::vector<double>(size(), 1);
  for (Direction& d : directions_) connect(d, problem.window->box()[d.axis]);
}

void Mesh::connect(Direction& d, const Axis& window) {
  const bool leads = &d == directions_.data();
  const Range own = leads ? rows_ : Range{0, d.count};
  const double even = (d.cells.high - d.cells.low) / d.cells.cells;
  const bool graded = d.cells.graded[0] || d.cells.graded[1];
  std::vector<double> nodes, widths;  // From the one before this rank's first.
  for (Index j = own.begin - 1; j <= own.end; ++j) {
    nodes.push_back(d.cells.node(j));
    widths.push_back(d.periodic ? even : d.cells.width(j));
  }
  for (Index i = 0; i < size(); ++i) {
    const Index j = position(i, d);
    const Index at = j - own.begin + 1;
    points_(i, d.axis) = nodes[at];
    volumes_[i] *= widths[at];
    d.per_width.push_back(1 / widths[at]);
    const auto inside = [&](Index edge) {
      return std::clamp(d.cells.edge(edge), window.low, window.high);
    };
    weights_[i] *= d.weight.emplace_back(window.kind == AxisKind::open ? inside(j + 1) - inside(j)
                                                                       : widths[at]);
    for (const int side : {0, 1}) {
      const Index step = 2 * side - 1;
      const bool at_end = j + step < 0 || j + step == d.count;
      Index next = i + step * d.stride;
      if (at_end && !d.periodic) {
        d.wall[side].push_back(static_cast<int>(i));
        next = outside();
      } else if (leads && !own.contains(j + step)) {
        next = size() + side * d.stride + i % d.stride;
      } else if (at_end) {
        next -= step * d.count * d.stride;
      }
      d.next[side].push_back(static_cast<int>(next));
      d.reach[side].push_back(
          next == outside() ? 0 : 1 / (graded ? std::abs(nodes[at + step] - nodes[at]) : even));
    }
  }
}

int Mesh::direction_of(int axis) const {
  return static_cast<int>(std::ranges::find(directions_, axis, &Direction::axis) -
                          directions_.begin());
}

std::span<const double> Mesh::shift(ConstMatrixView arrays, Index first, int side) const {
  sent_.resize(row_size() * arrays.columns);
  copy(arrays.row_block({first, first + row_size()}),
       {sent_.data(), row_size(), arrays.columns, row_size()});
  if (busy_ == 1 && directions_[0].periodic) return sent_;
  received_.assign(sent_.size(), 0);
  const auto count = static_cast<int>(sent_.size());
  if (busy_ > 1) {
    MPI_Sendrecv(sent_.data(), count, MPI_DOUBLE, neighbours_[side], side, received_.data(), count,
                 MPI_DOUBLE, neighbours_[1 - side], side, team_.get(), MPI_STATUS_IGNORE);
  }
  return received_;
}

void Mesh::pad(MatrixView arrays) const {
  for (int side = 0; side < 2 && !idle(); ++side) {
    const std::span<const double> rows = shift(arrays, side * (size() - row_size()), side);
    const Index first = size() + (1 - side) * row_size();
    copy({rows.data(), row_size(), arrays.columns, row_size()},
         arrays.row_block({first, first + row_size()}));
  }
  fill(arrays.row_block({outside(), padded_size()}), 0);
}

void Mesh::fold(MatrixView arrays) const {
  for (int side = 0; side < 2 && !idle(); ++side) {
    const std::span<const double> rows = shift(arrays, size() + side * row_size(), side);
    const Index first = (1 - side) * (size() - row_size());
    for (Index c = 0; c < arrays.columns; ++c) {
      for (Index i = 0; i < row_size(); ++i) arrays(first + i, c) += rows[c * row_size() + i];
    }
  }
}

void Mesh::differentiate(std::span<double> values, const Direction& d, int order) const {
  Matrix padded(padded_size(), 1);
  std::ranges::copy(values, padded.values().begin());
  pad(padded);
  for (Index i = 0; i < size(); ++i) {
    const double below = (values[i] - padded(d.next[0][i], 0)) * d.reach[0][i];
    const double above = (padded(d.next[1][i], 0) - values[i]) * d.reach[1][i];
    values[i] = order == 2 ? (above - below) * d.per_width[i]
                           : (below * d.reach[0][i] + above * d.reach[1][i]) /
                                 (d.reach[0][i] + d.reach[1][i]);
  }
  // A wall takes the line through the two nodes next to it, or the curvature of the nearest.
  for (const int side : {0, 1}) {
    for (const int i : d.wall[side]) {
      const double inner = values[d.next[1 - side][i]];
      values[i] = order == 2 ? inner : 2 * values[i] - inner;
    }
  }
}

}  // namespace throng::upwind
