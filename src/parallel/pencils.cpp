#include "throng/parallel/pencils.hpp"

#include <cmath>

namespace throng {
namespace {

/// Each further pass adds this part to the time of the work, by the moves that it takes.
constexpr double cost_of_a_pass = 0.4;

Split split_for(const std::vector<Index>& shape, Range axes, int ranks) {
  std::vector<bool> whole(shape.size());
  for (Index a = 0; a < std::ssize(shape); ++a) whole[a] = axes.contains(a);
  whole.back() = true;
  return {shape, whole, ranks};
}

struct Passes {
  std::vector<Range> axes;
  double largest = 0;
  double cost = HUGE_VAL;
};

Passes choose_passes(const std::vector<Index>& shape, int ranks) {
  constexpr Index most_ends = 5;  // Later axes share the last pass, which bounds the search.
  const Index axes = std::ssize(shape) - 1;
  Passes best;
  // Bit a says that a pass ends after axis a.
  for (unsigned ends = 0; ends < (ranks == 1 ? 1U : 1U << std::min(axes - 1, most_ends)); ++ends) {
    Passes trial;
    for (Index a = 0, first = 0; a < axes; ++a) {
      if (a + 1 < axes && (ends >> a & 1U) == 0) continue;
      trial.axes.push_back({first, a + 1});
      trial.largest = std::max(trial.largest, split_for(shape, {first, a + 1}, ranks).largest());
      first = a + 1;
    }
    trial.cost = trial.largest * (1 + cost_of_a_pass * (std::ssize(trial.axes) - 1));
    // A slight gain in balance does not pay for leaving the first axis in a pass with others.
    constexpr double telling_gain = 0.93;
    if (trial.cost < telling_gain * best.cost) best = std::move(trial);
  }
  return best;
}

}  // namespace

Split::Split(std::vector<Index> shape, const std::vector<bool>& whole, int ranks)
    : shape_(std::move(shape)), largest_(HUGE_VAL) {
  std::vector<Index> counts(shape_.size(), 1);
  search(whole, 0, ranks, 1, counts);
}

/// Of equal cuts the first wins, which cuts the outer axes the most and so moves the longest runs.
void Split::search(const std::vector<bool>& whole, std::size_t axis, Index ranks, double size,
                   std::vector<Index>& counts) {
  if (axis == shape_.size()) {
    if (size >= largest_) return;
    largest_ = size;
    counts_ = counts;
    return;
  }
  const Index n = shape_[axis];
  for (Index count = whole[axis] ? 1 : std::clamp<Index>(n, 1, ranks); count > 0; --count) {
    const Index thickness = (n + count - 1) / count;
    if (thickness > 0) count = (n + thickness - 1) / thickness;  // The fewest that are as thin.
    counts[axis] = count;
    search(whole, axis + 1, ranks / count, size * thickness, counts);
  }
}

Extent Split::extent(int rank) const {
  Extent extent(shape_.size());
  Index rest = rank;
  for (Index a = std::ssize(shape_) - 1; a >= 0; rest /= counts_[a--])
    extent[a] = share(shape_[a], rest % counts_[a], counts_[a]);
  if (rest > 0) extent[0] = {};
  return extent;
}

Index Split::number(std::span<const Index> index) const {
  Index before = 0;  // The boxes before this one, in entries of the axes so far.
  Index inside = 0;
  Index size = 1;
  for (std::size_t a = 0; a < index.size(); ++a) {
    const Index thin = shape_[a] / counts_[a];
    const Index thick_end = shape_[a] % counts_[a] * (thin + 1);
    const bool thick = index[a] < thick_end;
    const Index width = thick ? thin + 1 : thin;
    const Index offset = counts_[a] == 1 ? index[a] : (index[a] - (thick ? 0 : thick_end)) % width;
    before = before * shape_[a] + size * (index[a] - offset);
    inside = inside * width + offset;
    size *= width;
  }
  return before + inside;
}

Pencils::Pencils(const Comm& comm, std::vector<Index> shape)
    : comm_(comm), shape_(std::move(shape)), axes_(choose_passes(shape_, comm.size()).axes) {
  for (const Range axes : axes_) {
    splits_.push_back(split_for(shape_, axes, comm.size()));
    own_.push_back(splits_.back().extent(comm.rank()));
  }
}

double Pencils::largest_share(const std::vector<Index>& shape, int ranks) {
  return choose_passes(shape, ranks).largest;
}

int Pencils::pass_of(int axis) const {
  return static_cast<int>(std::ranges::upper_bound(axes_, axis, {}, &Range::end) - axes_.begin());
}

Index Pencils::room() const {
  Index most = 0;
  for (const Extent& extent : own_) most = std::max(most, volume(extent));
  return most;
}

void Pencils::move(int from_pass, int to_pass, std::span<const double> from,
                   std::span<double> to) const {
  const std::pair key = std::minmax(from_pass, to_pass);
  auto found = exchanges_.find(key);
  if (found == exchanges_.end()) {
    const Block have = Block::dense(own_[key.first]);
    const Block want = Block::dense(own_[key.second]);
    found = exchanges_.emplace(key, Exchange(comm_, {&have, 1}, {&want, 1})).first;
  }
  if (from_pass <= to_pass) {
    found->second.forward(from, to);
  } else {
    found->second.backward(from, to);
  }
}

}  // namespace throng
