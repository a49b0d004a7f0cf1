/// The smoothers of periodic space, and nonlocal operators applied to known functions.
///
/// A result is a number, or a series: Re sum_k exp(2 pi i k (x - low)/L) sum_n c[k][n] T_n(t).
/// Each function records the accuracy that it reached in the ledger.
#pragma once

#include "sampling.hpp"

namespace throng {

/// `label` is how the result prints, if it is not a number.
Expr integrate_known(const Expr& f, const Domain& domain, const std::string& label, Ledger& ledger);

Expr smooth_known(const Expr& f, const Multiplier& multiplier, const Domain& domain,
                  const std::string& label, Ledger& ledger);

/// (1 - lap)^-1, with symbol 1/(1 + |2 pi k/L|^2).
std::shared_ptr<const Multiplier> make_inv_helmholtz(const Domain& domain);

/// f -> integral of g(x - y) f(y) dy, with symbol integral of g(r) exp(-2 pi i k r/L) dr.
///
/// Along each axis the displacement r runs over [-L/2, L/2), unless g already closes up over the
/// domain's own range. `label` is how g prints.
std::shared_ptr<const Multiplier> make_convolution(const Expr& g, const Domain& domain,
                                                   const std::string& label, Ledger& ledger);

}  // namespace throng
