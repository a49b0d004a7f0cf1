/// Nonlocal operators applied to known functions.
///
/// The result is a number, or a series: Re sum_k exp(2 pi i k (x - low)/L) sum_n c[k][n] T_n(t).
/// Each function records the accuracy that it reached in the ledger.
#pragma once

#include "sampling.hpp"

namespace throng {

/// `label` is how the result prints, if it is not a number.
Expr integrate_known(const Expr& f, const Domain& domain, const std::string& label, Ledger& ledger);

Expr smooth_known(const Expr& f, const Multiplier& multiplier, const Domain& domain,
                  const std::string& label, Ledger& ledger);

}  // namespace throng
