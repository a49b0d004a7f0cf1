/// The smoothers of periodic space.
#pragma once

#include "sampling.hpp"

namespace throng {

/// (1 - lap)^-1, with symbol 1/(1 + |2 pi k/L|^2).
std::shared_ptr<const Multiplier> make_inv_helmholtz(const Domain& domain);

/// f -> integral of g(x - y) f(y) dy, with symbol integral of g(r) exp(-2 pi i k r/L) dr.
///
/// Along each axis the displacement r runs over [-L/2, L/2), unless g already closes up over the
/// domain's own range. `label` is how g prints.
std::shared_ptr<const Multiplier> make_convolution(const Expr& g, const Domain& domain,
                                                   const std::string& label, Ledger& ledger);

}  // namespace throng
