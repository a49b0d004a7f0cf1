#include <gtest/gtest.h>

#include "throng/parallel/runtime.hpp"

int main(int argc, char** argv) {
  testing::InitGoogleTest(&argc, argv);
  const throng::Runtime runtime({});
  return RUN_ALL_TESTS();
}
