/// A monotone scheme on a tensor grid, after Achdou and Capuzzo-Dolcetta, for games whose solutions
/// have kinks, atoms or shocks.
#pragma once

#include "throng/scheme/scheme.hpp"

namespace throng {

std::shared_ptr<const Scheme> make_upwind_scheme(Scheme::Name name);

}  // namespace throng
