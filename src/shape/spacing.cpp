#include "throng/shape/spacing.hpp"

#include <fmt/format.h>

#include <tuple>

#include "throng/base/error.hpp"
#include "throng/shape/shape.hpp"

namespace throng {

Spacing::Spacing(double largest, double grading, std::vector<Patch> patches, const Point& period)
    : largest_(largest), grading_(grading), patches_(std::move(patches)), period_(period) {
  std::erase_if(patches_, [&](const Patch& patch) { return patch.spacing >= largest; });
  if (!patches_.empty()) build(0, patches_);
}

void Spacing::build(std::size_t node, std::span<Patch> run) {
  Node own{{run[0].centre, run[0].centre}, 0, largest_};
  for (const Patch& patch : run) {
    own = {own.centres.joined({patch.centre, patch.centre}), std::max(own.radius, patch.radius),
           std::min(own.spacing, patch.spacing)};
  }
  tree_.resize(std::max(tree_.size(), node + 1));
  tree_[node] = own;
  if (run.size() == 1) return;
  std::ranges::sort(run, {}, [axis = own.centres.widest()](const Patch& p) {
    return std::tuple(p.centre[axis], p.centre, p.radius, p.spacing);
  });
  build(2 * node + 1, run.first(run.size() / 2));
  build(2 * node + 2, run.subspan(run.size() / 2));
}

double Spacing::bound(const Node& node, const Cell& cell) const {
  return node.spacing + grading_ * std::max(node.centres.gap(cell, period_) - node.radius, 0.0);
}

void Spacing::search(std::size_t node, std::size_t count, const Cell& cell, double& best) const {
  if (count == 1) {
    best = std::min(best, bound(tree_[node], cell));
    return;
  }
  const std::array bounds{bound(tree_[2 * node + 1], cell), bound(tree_[2 * node + 2], cell)};
  const std::size_t nearer = bounds[1] < bounds[0] ? 1 : 0;
  for (const std::size_t child : {nearer, 1 - nearer}) {
    if (bounds[child] < best) search(2 * node + 1 + child, (count + child) / 2, cell, best);
  }
}

double Spacing::least(const Cell& cell) const {
  double best = largest_;
  if (!patches_.empty()) search(0, patches_.size(), cell, best);
  return best;
}

Spacing Spacing::scaled(double factor) const {
  std::vector<Patch> patches = patches_;
  for (Patch& patch : patches) patch.spacing *= factor;
  return Spacing(factor * largest_, factor * grading_, std::move(patches), period_);
}

Spacing Spacing::with(std::vector<Patch> more) const {
  constexpr double worth_having = 0.88;
  more.insert(more.end(), patches_.begin(), patches_.end());
  std::ranges::sort(more, {},
                    [](const Patch& p) { return std::tuple(p.spacing, -p.radius, p.centre); });
  std::vector<Patch> kept;
  for (const Patch& patch : more) {
    const auto covers = [&](const Patch& finer) {
      const double reach =
          Cell{patch.centre, patch.centre}.gap({finer.centre, finer.centre}, period_);
      return worth_having *
                 (finer.spacing + grading_ * std::max(reach + patch.radius - finer.radius, 0.0)) <=
             patch.spacing;
    };
    const bool old = std::ranges::find(patches_, patch) != patches_.end();
    if ((old || patch.spacing < worth_having * largest_) && std::ranges::none_of(kept, covers))
      kept.push_back(patch);
  }
  return Spacing(largest_, grading_, std::move(kept), period_);
}

std::vector<double> Spacing::flat_patches(int dimension) const {
  std::vector<double> numbers;
  for (const Patch& patch : patches_) {
    numbers.insert(numbers.end(), patch.centre.begin(), patch.centre.begin() + dimension);
    numbers.insert(numbers.end(), {patch.radius, patch.spacing});
  }
  return numbers;
}

std::vector<Spacing::Patch> Spacing::read_patches(std::span<const double> numbers, int dimension) {
  const std::size_t each = dimension + 2;
  std::vector<Patch> patches;
  for (; numbers.size() >= each && numbers[each - 2] >= 0 && numbers[each - 1] > 0;
       numbers = numbers.subspan(each)) {
    patches.push_back({{}, numbers[each - 2], numbers[each - 1]});
    std::ranges::copy(numbers.first(dimension), patches.back().centre.begin());
  }
  if (numbers.empty()) return patches;
  throw InputError(fmt::format(
      "each patch takes {} numbers: its centre, a radius of 0 or more, and a spacing above 0",
      each));
}

void save_spacing(const Shape& shape, const Spacing& spacing, Record& record,
                  const std::string& prefix) {
  record.put(prefix + "spacing", std::array{spacing.largest(), spacing.grading()});
  record.put(prefix + "patches", spacing.flat_patches(shape.dimension()));
}

Spacing load_spacing(const Shape& shape, const Record& record, const std::string& prefix) {
  const std::vector<double>& sizes = record.reals(prefix + "spacing", 2);
  if (!(sizes[0] > 0 && sizes[1] > 0)) record.refuse(prefix + "spacing", "is not positive");
  return Spacing(sizes[0], sizes[1],
                 Spacing::read_patches(record.reals(prefix + "patches"), shape.dimension()),
                 shape.period());
}

}  // namespace throng
