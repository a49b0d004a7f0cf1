#include "throng/parallel/pencils.hpp"

#include <gtest/gtest.h>

#include <numeric>
#include <random>

namespace throng {
namespace {

/// The row-major number in `shape` of each entry of a box.
std::vector<double> numbers_in(std::span<const Index> shape, const Extent& box) {
  std::vector<double> numbers{0};
  for (std::size_t a = 0; a < shape.size(); ++a) {
    std::vector<double> next;
    for (const double before : numbers) {
      for (Index j = box[a].begin; j < box[a].end; ++j) next.push_back(before * shape[a] + j);
    }
    numbers = std::move(next);
  }
  return numbers;
}

std::vector<Index> random_shape(std::mt19937& random) {
  std::vector<Index> shape(1 + random() % 4);
  for (Index& count : shape) count = 1 + random() % 7;
  return shape;
}

TEST(Exchange, TakesRunsToBoxesAndBack) {
  const Comm comm;
  std::mt19937 random(1);
  for (int trial = 0; trial < 100; ++trial) {
    const std::vector<Index> shape = random_shape(random);
    std::vector<bool> whole(shape.size());
    whole[random() % shape.size()] = trial % 2 == 0;
    const Block want = Block::dense(Split(shape, whole, comm.size()).extent(comm.rank()));
    const Range run = comm.share(volume(whole_extent(shape)));
    std::vector<double> mine(run.size());
    std::iota(mine.begin(), mine.end(), run.begin);
    const Exchange exchange(comm, blocks_of_run(shape, run), {&want, 1});
    std::vector<double> box(volume(want.extent));
    exchange.forward(mine, box);
    EXPECT_EQ(box, numbers_in(shape, want.extent));
    std::vector<double> back(mine.size());
    exchange.backward(box, back);
    EXPECT_EQ(back, mine);
  }
}

TEST(Pencils, MoveBetweenAnyTwoPasses) {
  std::mt19937 random(2);
  for (int trial = 0; trial < 60; ++trial) {
    std::vector<Index> shape = random_shape(random);
    shape.push_back(1 + trial % 2);
    const Pencils pencils(Comm(), shape);
    for (int from = 0; from < pencils.passes(); ++from) {
      const int to = static_cast<int>(random() % pencils.passes());
      std::vector<double> moved(volume(pencils.own(to)));
      pencils.move(from, to, numbers_in(shape, pencils.own(from)), moved);
      EXPECT_EQ(moved, numbers_in(shape, pencils.own(to)));
    }
  }
}

TEST(Split, NumbersItsBoxesEndToEnd) {
  const std::vector<Index> shape{5, 7, 4};
  for (const int ranks : {1, 2, 5, 12, 200}) {
    const Split split(shape, {false, false, ranks % 2 == 0}, ranks);
    Index next = 0;
    for (int rank = 0; rank < ranks; ++rank) {
      for (const double number : numbers_in(shape, split.extent(rank))) {
        const auto n = static_cast<Index>(number);
        EXPECT_EQ(split.number(std::array{n / 28, n / 4 % 7, n % 4}), next++);
      }
    }
    EXPECT_EQ(next, 140);
  }
}

TEST(Pencils, KeepAThousandRanksBusy) {
  for (const std::vector<Index>& shape :
       {std::vector<Index>{48, 128, 128, 1}, {128, 128, 65, 2}, {32, 64, 64, 64, 1}}) {
    EXPECT_LT(Pencils::largest_share(shape, 1024), 1.5 * volume(whole_extent(shape)) / 1024);
  }
}

}  // namespace
}  // namespace throng
