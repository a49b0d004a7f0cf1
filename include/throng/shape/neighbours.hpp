/// A k-d tree of points on one rank, by nanoflann.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "throng/shape/point.hpp"

namespace throng {

class Neighbours {
 public:
  struct Found {
    std::vector<std::uint32_t> numbers;
    std::vector<double> squares;  ///< Of the distances, which rise.
  };

  explicit Neighbours(std::vector<Point> points);
  Neighbours(Neighbours&&) noexcept;
  Neighbours& operator=(Neighbours&&) noexcept;
  ~Neighbours();

  [[nodiscard]] std::span<const Point> points() const;

  /// The `count` nearest, or all if there are fewer.
  void nearest(const Point& p, std::size_t count, Found& found) const;

  /// Those within a distance, in no order.
  void within(const Point& p, double distance, std::vector<std::uint32_t>& numbers) const;

 private:
  struct Tree;
  std::unique_ptr<Tree> tree_;
};

}  // namespace throng
