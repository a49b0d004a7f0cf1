/// The ways to solve that Throng comes with.
#pragma once

#include "throng/scheme/scheme.hpp"

namespace throng {

const Registry& standard_registry();

}  // namespace throng
