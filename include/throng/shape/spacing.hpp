/// The distance between points as a function of the place:
///
///     h(x) = min(largest, min over patches of [spacing + grading * distance from the patch]).
#pragma once

#include <span>
#include <vector>

#include "throng/shape/point.hpp"

namespace throng {

class Spacing {
 public:
  /// A ball in which the spacing is at most this.
  struct Patch {
    Point centre{};
    double radius = 0;
    double spacing = 0;

    bool operator==(const Patch&) const = default;
  };

  /// `period` has the length of each periodic axis, and 0 for the others.
  explicit Spacing(double largest, double grading = 1, std::vector<Patch> patches = {},
                   const Point& period = {});

  [[nodiscard]] double operator()(const Point& p) const { return least({p, p}); }
  [[nodiscard]] double least(const Cell& cell) const;

  [[nodiscard]] double largest() const { return largest_; }
  [[nodiscard]] double grading() const { return grading_; }
  [[nodiscard]] std::span<const Patch> patches() const { return patches_; }

  /// h times `factor`, everywhere.
  [[nodiscard]] Spacing scaled(double factor) const;

  /// With those of `more` that lower it by a part worth having.
  [[nodiscard]] Spacing with(std::vector<Patch> more) const;

  /// As a list of numbers, and back. That throws InputError if they are no patches.
  [[nodiscard]] std::vector<double> flat_patches(int dimension) const;
  static std::vector<Patch> read_patches(std::span<const double> numbers, int dimension);

  bool operator==(const Spacing&) const = default;

 private:
  /// Bounds on a run of the patches. Node n has the children 2n + 1 and 2n + 2.
  struct Node {
    Cell centres;
    double radius = 0;
    double spacing = 0;

    bool operator==(const Node&) const = default;
  };

  void build(std::size_t node, std::span<Patch> run);
  void search(std::size_t node, std::size_t count, const Cell& cell, double& best) const;
  [[nodiscard]] double bound(const Node& node, const Cell& cell) const;

  double largest_;
  double grading_;
  std::vector<Patch> patches_;
  Point period_;
  std::vector<Node> tree_;
};

}  // namespace throng
