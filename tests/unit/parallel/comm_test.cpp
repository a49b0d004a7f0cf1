#include "throng/parallel/comm.hpp"

#include <gtest/gtest.h>

#include <cmath>

#include "throng/base/error.hpp"

namespace throng {
namespace {

TEST(Comm, Reduces) {
  const Comm comm;
  const bool last = comm.rank() == comm.size() - 1;
  EXPECT_EQ(comm.sum(comm.rank() + 1.0), comm.size() * (comm.size() + 1) / 2);
  EXPECT_EQ(comm.max(1.0 * comm.rank()), comm.size() - 1);
  EXPECT_TRUE(std::isinf(comm.max(last ? std::nan("") : 1.0)));
  EXPECT_TRUE(comm.any(last));
  EXPECT_FALSE(comm.any(false));
}

TEST(Comm, StacksRowsInRankOrder) {
  const Comm comm;
  Matrix mine(comm.rank(), 2);  // The root has none.
  for (Index i = 0; i < mine.rows(); ++i) {
    mine(i, 0) = comm.rank();
    mine(i, 1) = static_cast<double>(i);
  }
  const Matrix all = comm.gather(mine.view());
  ASSERT_EQ(all.rows(), comm.size() * (comm.size() - 1) / 2);
  Index row = 0;
  for (int rank = 0; rank < comm.size(); ++rank) {
    for (int i = 0; i < rank; ++i, ++row) {
      EXPECT_EQ(all(row, 0), rank);
      EXPECT_EQ(all(row, 1), i);
    }
  }
}

TEST(Comm, SplitsAndSharesText) {
  const Comm comm;
  EXPECT_EQ(comm.split(comm.rank() % 2).rank(), comm.rank() / 2);
  EXPECT_EQ(comm.broadcast(comm.root() ? "root" : "other"), "root");
  EXPECT_EQ(comm.first(comm.root() ? "" : std::to_string(comm.rank())), comm.size() > 1 ? "1" : "");
}

TEST(Comm, AnErrorOnOneRankReachesAll) {
  const Comm comm;
  const auto fail_with = [&](const auto& error) {
    comm.agree([&] {
      if (comm.rank() == comm.size() - 1) throw error;
    });
  };
  EXPECT_NO_THROW(comm.agree([] {}));
  EXPECT_THROW(fail_with(InputError("typo")), InputError);
  EXPECT_THROW(fail_with(Divergence("nan")), Divergence);
  EXPECT_THROW(fail_with(std::bad_alloc()), MachineError);
}

}  // namespace
}  // namespace throng
