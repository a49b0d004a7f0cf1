/// Any lines of [shape] are refused with an InputError, or give a shape whose own text reads back
/// with the same volume.
#include "throng/shape/shape.hpp"

#include <cstdlib>

#include "throng/base/error.hpp"
#include "throng/model/geometry.hpp"

extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  using namespace throng;
  const Domain box{{{"x", AxisKind::interval, 0, 2}, {"y", AxisKind::interval, 0, 1}}};
  Domain cut;
  try {
    cut = with_shape(box, {data, size});
  } catch (const InputError&) {
    return 0;
  }
  if (cut.shape && !(std::abs(with_shape(box, cut.shape->text()).filled - cut.filled) < 1e-3))
    std::abort();
  return 0;
}
