#pragma once

#include "throng/io/data.hpp"

namespace throng {

/// A Datum's value. Throws InputError if the records are damaged.
std::function<Expr(const Domain&, const States&, int state)> known_field(const std::string& name,
                                                                         const StoredField& stored);

}  // namespace throng
