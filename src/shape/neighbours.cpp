#include "throng/shape/neighbours.hpp"

#include <nanoflann.hpp>

namespace throng {
namespace {

struct PointList {
  std::vector<Point> points;

  [[nodiscard]] std::size_t kdtree_get_point_count() const { return points.size(); }
  [[nodiscard]] double kdtree_get_pt(std::size_t i, std::size_t axis) const {
    return points[i][axis];
  }
  template <class Box>
  bool kdtree_get_bbox(Box& /*box*/) const {
    return false;
  }
};

/// nanoflann's own set for a radius has changed its type between versions.
struct WithinRadius {
  using DistanceType = double;
  using IndexType = std::uint32_t;

  double square;
  std::vector<std::uint32_t>& numbers;

  [[nodiscard]] bool full() const { return true; }
  [[nodiscard]] double worstDist() const { return square; }
  void sort() {}
  bool addPoint(double /*square*/, std::uint32_t number) {
    numbers.push_back(number);
    return true;
  }
};

}  // namespace

struct Neighbours::Tree {
  static constexpr std::size_t leaf = 24;

  explicit Tree(std::vector<Point> points)
      : list{std::move(points)},
        index(most_shape_axes, list, nanoflann::KDTreeSingleIndexAdaptorParams(leaf)) {}

  PointList list;
  nanoflann::KDTreeSingleIndexAdaptor<nanoflann::L2_Simple_Adaptor<double, PointList>, PointList,
                                      most_shape_axes, std::uint32_t>
      index;
};

Neighbours::Neighbours(std::vector<Point> points)
    : tree_(std::make_unique<Tree>(std::move(points))) {}
Neighbours::Neighbours(Neighbours&&) noexcept = default;
Neighbours& Neighbours::operator=(Neighbours&&) noexcept = default;
Neighbours::~Neighbours() = default;

std::span<const Point> Neighbours::points() const { return tree_->list.points; }

void Neighbours::nearest(const Point& p, std::size_t count, Found& found) const {
  count = std::min(count, points().size());
  found.numbers.resize(count);
  found.squares.resize(count);
  if (count > 0)
    tree_->index.knnSearch(p.data(), count, found.numbers.data(), found.squares.data());
}

void Neighbours::within(const Point& p, double distance,
                        std::vector<std::uint32_t>& numbers) const {
  numbers.clear();
  WithinRadius result{distance * distance, numbers};
  if (!points().empty()) tree_->index.findNeighbors(result, p.data(), {});
}

}  // namespace throng
