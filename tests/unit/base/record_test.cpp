#include "throng/base/record.hpp"

#include <gtest/gtest.h>

#include <cmath>

#include "throng/base/error.hpp"

namespace throng {
namespace {

TEST(Record, ReturnsWhatWasPutAndRefusesDamage) {
  Record record;
  record.put("whole", std::vector{1, 2, 3});
  record.put("half", std::vector{0.5});
  record.put("nan", std::vector{std::nan("")});
  EXPECT_EQ(record.integers("whole", 1, 3, 3), (std::vector{1, 2, 3}));
  EXPECT_EQ(record.reals("half"), std::vector{0.5});
  EXPECT_THROW((void)record.array("missing"), InputError);
  EXPECT_THROW((void)record.reals("whole", 2), InputError);
  EXPECT_THROW((void)record.reals("nan"), InputError);
  EXPECT_THROW((void)record.integers("whole", 1, 2), InputError);
  EXPECT_THROW((void)record.integers("half", 0, 1), InputError);
}

}  // namespace
}  // namespace throng
