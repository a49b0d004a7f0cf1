#include "throng/routes/registry.hpp"

#include "collocation/route.hpp"
#include "local/route.hpp"
#include "tensor/route.hpp"
#include "upwind/route.hpp"

namespace throng {

const Registry& standard_registry() {
  // Checkpoints store the codes, so one that has been released is never given to another scheme.
  static const Registry registry{{
      make_local_scheme({"gp", "local", {1, 4}}),
      make_tensor_scheme({"ff", "fft", {2, 3}}),
      make_collocation_scheme({"ff", "reduced", {2, 1}}),
      make_collocation_scheme({"gp", "reduced", {1, 1}}),
      make_collocation_scheme({"ff", "full", {2, 2}}),
      make_collocation_scheme({"gp", "full", {1, 2}}),
      make_upwind_scheme({"fd", "", {3, 0}}),
  }};
  return registry;
}

}  // namespace throng
