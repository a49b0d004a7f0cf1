// How the nodes are shared among the ranks: by recursive bisection of space, with halos.
#include "throng/space/cloud.hpp"

#include <numeric>

#include "node_rows.hpp"
#include "throng/expr/bounds.hpp"
#include "throng/model/geometry.hpp"

namespace throng {
namespace {

Index middle_rank(Range ranks) { return (ranks.begin + ranks.end) / 2; }

/// A node on a wall looks from a little inside, so that it sees along a wall that curves away.
Point eye_of(const Shape& shape, const Node& node) {
  constexpr double usual_depth = 0.3;
  constexpr double least_depth = 1e-3;
  const Point site = node.site();
  if (node.normal == Point{}) return site;
  for (double depth = usual_depth;; depth /= 4) {
    const Point eye = site - depth * node.spacing * node.normal;
    if (depth < least_depth || shape.clear(site, eye)) return eye;
  }
}

}  // namespace

Cloud::Cloud(const Comm& comm, std::shared_ptr<const Shape> shape, Spacing spacing, int degree,
             std::vector<Singularity> singularities, std::span<const Node> nodes)
    : comm_(comm),
      shape_(std::move(shape)),
      spacing_(std::move(spacing)),
      degree_(degree),
      singularities_(std::move(singularities)),
      divides_(comm.size()),
      arrival_(comm, divide_space(nodes)),
      order_(arrival_.arrivals()) {
  const std::vector<Node> arrived =
      nodes_of_rows(arrival_.forward(rows_of_nodes(nodes), node_width));
  std::iota(order_.begin(), order_.end(), 0);
  std::ranges::sort(order_, {},
                    [&](Index i) { return std::pair(arrived[i].ghost_of, arrived[i].point); });
  nodes_.reserve(order_.size());
  seen_.reserve(order_.size());
  for (const Index i : order_) {
    const Node& node = nodes_.emplace_back(arrived[i]);
    seen_.push_back(
        {eye_of(*shape_, node), node.spacing, node.normal != Point{}, node.ghost_of >= 0});
  }
  const Index own = size();
  MPI_Scan(&own, &first_, 1, MPI_INT64_T, MPI_SUM, comm.get());
  MPI_Allreduce(&own, &total_, 1, MPI_INT64_T, MPI_SUM, comm.get());
  first_ -= own;
  tree_.emplace(exchange_halo());
  stencils_.resize(seen_.size());
}

/// Halves every run of ranks at once, where their nodes balance. Returns the rank of each node.
std::vector<int> Cloud::divide_space(std::span<const Node> nodes) {
  constexpr int bisections = 22;
  struct Run {
    Range ranks;
    Cell cell;
    Interval cut;
  };
  std::vector<Run> runs{{{0, comm_.size()}, shape_->box()}};
  std::vector<int> run_of(nodes.size());
  while (std::ssize(runs) < comm_.size()) {
    for (Run& run : runs)
      run.cut = {run.cell.low[run.cell.widest()], run.cell.high[run.cell.widest()]};
    std::vector<double> along(nodes.size());
    for (std::size_t i = 0; i < nodes.size(); ++i)
      along[i] = nodes[i].site()[runs[run_of[i]].cell.widest()];
    for (int n = 0; n < bisections; ++n) {
      Matrix counts(2, std::ssize(runs));  // Below the middle, and not.
      for (std::size_t i = 0; i < nodes.size(); ++i)
        ++counts(along[i] < runs[run_of[i]].cut.middle() ? 0 : 1, run_of[i]);
      comm_.sum(counts.values());
      for (Index r = 0; r < counts.columns(); ++r) {
        auto& [ranks, cell, cut] = runs[r];
        const bool heavy = counts(0, r) * (ranks.end - middle_rank(ranks)) >
                           counts(1, r) * (middle_rank(ranks) - ranks.begin);
        (heavy ? cut.high : cut.low) = cut.middle();
      }
    }
    std::vector<Run> halves;
    std::vector<int> firsts;
    for (const auto& [ranks, cell, cut] : runs) {
      firsts.push_back(static_cast<int>(halves.size()));
      const Index middle = middle_rank(ranks);
      if (ranks.size() > 1) {
        divides_[middle] = {cell.widest(), cut.middle()};
        halves.push_back({{ranks.begin, middle}, cell.half(cell.widest(), cut.middle(), false)});
      }
      halves.push_back({{middle, ranks.end}, cell.half(cell.widest(), cut.middle(), true)});
    }
    for (std::size_t i = 0; i < nodes.size(); ++i) {
      const Run& run = runs[run_of[i]];
      run_of[i] =
          firsts[run_of[i]] + (run.ranks.size() > 1 && along[i] >= run.cut.middle() ? 1 : 0);
    }
    runs = std::move(halves);
  }
  return run_of;
}

int Cloud::owner(const Point& p) const {
  Range ranks{0, comm_.size()};
  while (ranks.size() > 1) {
    const Divide& divide = divides_[middle_rank(ranks)];
    (p[divide.axis] < divide.x ? ranks.end : ranks.begin) = middle_rank(ranks);
  }
  return static_cast<int>(ranks.begin);
}

void Cloud::find_ranks(const Point& p, double reach, Range ranks, std::vector<int>& found) const {
  if (ranks.size() == 1) return found.push_back(static_cast<int>(ranks.begin));
  const Index middle = middle_rank(ranks);
  const Divide& divide = divides_[middle];
  if (p[divide.axis] - reach < divide.x) find_ranks(p, reach, {ranks.begin, middle}, found);
  if (p[divide.axis] + reach >= divide.x) find_ranks(p, reach, {middle, ranks.end}, found);
}

/// Sends each node, and its images along periodic axes, to every box that it may serve. Returns the
/// places of this rank's nodes and of those that it receives.
std::vector<Point> Cloud::exchange_halo() {
  constexpr Index width = 2 * most_shape_axes + 4;
  std::vector<int> destinations;
  std::vector<double> rows;
  std::vector<Point> shifts;
  std::vector<int> ranks;
  for (Index i = 0; i < size(); ++i) {
    const Node& node = nodes_[i];
    const double far = (reach() + 4) * node.spacing;
    shifts.assign(1, {});
    for (int a = 0; a < shape_->dimension(); ++a) {
      const double period = shape_->period()[a];
      if (period == 0) continue;
      const auto first =
          static_cast<int>(std::ceil((shape_->box().low[a] - far - node.point[a]) / period));
      const auto last =
          static_cast<int>(std::floor((shape_->box().high[a] + far - node.point[a]) / period));
      for (const Point& shift : std::exchange(shifts, {})) {
        for (int turn = first; turn <= last; ++turn)
          shifts.push_back(moved(shift, a, turn * period));
      }
    }
    for (const Point& shift : shifts) {
      const Point p = node.point + shift;
      const Point eye = seen_[i].eye + shift;
      ranks.clear();
      find_ranks(p, far, {0, comm_.size()}, ranks);
      for (const int rank : ranks) {
        if (rank == comm_.rank() && shift == Point{}) continue;
        destinations.push_back(rank);
        halo_sources_.push_back(i);
        rows.insert(rows.end(), {p[0], p[1], p[2], eye[0], eye[1], eye[2], node.spacing,
                                 seen_[i].near_wall ? 1.0 : 0.0, seen_[i].ghost ? 1.0 : 0.0,
                                 static_cast<double>(first_ + i)});
      }
    }
  }
  std::vector<Point> places(nodes_.size());
  std::ranges::transform(nodes_, places.begin(), &Node::point);
  const std::vector<double> received = halo_.emplace(comm_, destinations).forward(rows, width);
  for (std::span r(received); !r.empty(); r = r.subspan(width)) {
    places.push_back({r[0], r[1], r[2]});
    seen_.push_back({{r[3], r[4], r[5]}, r[6], r[7] != 0, r[8] != 0});
    halo_numbers_.push_back(static_cast<Index>(r[9]));
  }
  return places;
}

Range Cloud::ghosts_of(int face) const {
  return {std::ranges::lower_bound(nodes_, face, {}, &Node::ghost_of) - nodes_.begin(),
          std::ranges::upper_bound(nodes_, face, {}, &Node::ghost_of) - nodes_.begin()};
}

std::vector<double> Cloud::settle(std::span<const double> rows, Index width) const {
  const std::vector<double> arrived = arrival_.forward(rows, width);
  std::vector<double> sorted;
  sorted.reserve(arrived.size());
  for (const Index i : order_)
    sorted.insert(sorted.end(), &arrived[i * width], &arrived[i * width] + width);
  return sorted;
}

std::vector<double> Cloud::with_halo(std::vector<double> rows, Index width) const {
  std::vector<double> sent;
  sent.reserve(halo_sources_.size() * width);
  for (const Index i : halo_sources_)
    sent.insert(sent.end(), &rows[i * width], &rows[i * width] + width);
  const std::vector<double> received = halo_->forward(sent, width);
  rows.insert(rows.end(), received.begin(), received.end());
  return rows;
}

std::pair<Delivery, std::vector<Point>> Cloud::deliver(std::span<const Point> points) const {
  std::vector<int> owners;
  std::vector<double> rows;
  for (const Point& p : points) {
    owners.push_back(owner(p));
    rows.insert(rows.end(), p.begin(), p.end());
  }
  Delivery delivery(comm_, owners);
  rows = delivery.forward(rows, most_shape_axes);
  std::vector<Point> arrived;
  for (std::span r(rows); !r.empty(); r = r.subspan(most_shape_axes))
    arrived.push_back({r[0], r[1], r[2]});
  return {std::move(delivery), std::move(arrived)};
}

ShapeRule<Point> Cloud::rule() const {
  const double excess = std::max(static_cast<double>(total_) / most_shape_rule, 1.0);
  ShapeRule<Point> rule;
  comm_.interruptible([&] {
    rule = shape_->volume_rule(spacing_.scaled(std::pow(excess, 1.0 / shape_->dimension())),
                               comm_.part());
  });
  auto [delivery, arrived] = deliver(rule.nodes);
  return {std::move(arrived), delivery.forward(rule.weights, 1), rule.total};
}

}  // namespace throng
