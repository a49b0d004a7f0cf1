/// Any bytes are refused with an InputError, or give finite points.
#include <cmath>
#include <cstdlib>
#include <sstream>

#include "throng/io/point_reader.hpp"

extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  for (const std::vector<std::string>& axes : {std::vector<std::string>{"x"}, {"t", "x"}}) {
    std::istringstream input(std::string(data, size));
    std::vector<double> point(axes.size());
    try {
      for (throng::PointReader reader(input, "fuzz.csv", axes); reader.next(point);) {
        if (!std::isfinite(point.front()) || !std::isfinite(point.back())) std::abort();
      }
    } catch (const throng::InputError&) {
      continue;
    }
  }
  return 0;
}
