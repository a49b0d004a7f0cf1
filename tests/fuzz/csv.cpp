/// Any bytes are refused with an InputError, or give finite points; or NaN, for a gap that is
/// allowed.
#include <cmath>
#include <cstdlib>
#include <sstream>

#include "throng/io/point_reader.hpp"

extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  using throng::WantedColumns;
  for (const WantedColumns& wanted : {WantedColumns{{"x"}}, WantedColumns{{"t", "x"}},
                                      WantedColumns{{"m"}, {"t", "x"}, true, true}}) {
    std::istringstream input(std::string(data, size));
    try {
      throng::PointReader reader(input, "fuzz.csv", wanted);
      for (std::vector<double> point(reader.names().size()); reader.next(point);) {
        for (const double x : point) {
          if (std::isinf(x) || (std::isnan(x) && !wanted.gaps)) std::abort();
        }
      }
    } catch (const throng::InputError&) {
      continue;
    }
  }
  return 0;
}
