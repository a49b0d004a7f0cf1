/// A tensor that is spread over ranks, and worked on along whole axes.
///
/// The axes fall into a few runs, the passes. In each pass, a rank holds a box that is whole along
/// that pass's axes, and all the others may be cut. Few ranks take two passes, as slabs; many take
/// one for each axis, as pencils. One rank takes one pass, and moves nothing.
#pragma once

#include <map>

#include "throng/parallel/exchange.hpp"

namespace throng {

/// A tensor cut into a grid of boxes, one for each rank. Ranks beyond those hold nothing.
class Split {
 public:
  /// The cut with the smallest boxes, among those that leave the axes marked `whole` uncut.
  Split(std::vector<Index> shape, const std::vector<bool>& whole, int ranks);

  [[nodiscard]] Extent extent(int rank) const;
  [[nodiscard]] bool cuts(int axis) const { return counts_[axis] > 1; }
  /// The entries in the largest box.
  [[nodiscard]] double largest() const { return largest_; }
  /// The place of an entry if the boxes are laid end to end, in the order of the ranks.
  [[nodiscard]] Index number(std::span<const Index> index) const;

 private:
  void search(const std::vector<bool>& whole, std::size_t axis, Index ranks, double size,
              std::vector<Index>& counts);

  std::vector<Index> shape_;
  std::vector<Index> counts_;
  double largest_;
};

class Pencils {
 public:
  /// The last axis is never cut. It holds the parts of a number: one if real, or two.
  Pencils(const Comm& comm, std::vector<Index> shape);

  /// The entries that the busiest of so many ranks would hold.
  static double largest_share(const std::vector<Index>& shape, int ranks);

  [[nodiscard]] const Comm& comm() const { return comm_; }
  [[nodiscard]] const std::vector<Index>& shape() const { return shape_; }
  [[nodiscard]] int passes() const { return static_cast<int>(axes_.size()); }
  /// The axes that a pass keeps whole.
  [[nodiscard]] Range axes(int pass) const { return axes_[pass]; }
  [[nodiscard]] int pass_of(int axis) const;
  [[nodiscard]] const Split& split(int pass) const { return splits_[pass]; }
  /// This rank's box, which lies row-major in its arrays.
  [[nodiscard]] const Extent& own(int pass) const { return own_[pass]; }
  /// The most entries that this rank holds in any pass.
  [[nodiscard]] Index room() const;

  /// Collective. The arrays do not overlap.
  void move(int from_pass, int to_pass, std::span<const double> from, std::span<double> to) const;

 private:
  Comm comm_;
  std::vector<Index> shape_;
  std::vector<Range> axes_;
  std::vector<Split> splits_;
  std::vector<Extent> own_;
  mutable std::map<std::pair<int, int>, Exchange> exchanges_;
};

}  // namespace throng
