#include "adapt/richardson.hpp"

#include <gtest/gtest.h>

#include <cmath>

namespace throng {
namespace {

TEST(SeriesError, CoversWhatIsLeftOfAGeometricSeries) {
  for (const double order : {0.4, 0.5, 1.0, 2.0, 3.0, 4.0}) {
    const double ratio = std::exp2(order);  // The errors are ratio^2, ratio and 1.
    const double error = series_error(ratio - 1, ratio * (ratio - 1), 0);
    EXPECT_GE(error, 1 - 1e-12) << order;
    EXPECT_LE(error, 8) << order;
  }
}

TEST(SeriesError, DoubtsAGapThatVanishesByAccident) {
  EXPECT_GT(series_error(0, 1, 0), 0.02);
  EXPECT_GT(series_error(0, -1, 1), 0.02);
  EXPECT_GT(series_error(2, 1, 0), 2);
}

}  // namespace
}  // namespace throng
