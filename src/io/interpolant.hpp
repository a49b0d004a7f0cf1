/// From a table of [data] to a function.
#pragma once

#include "throng/io/table.hpp"
#include "throng/model/problem.hpp"
#include "throng/scheme/known_field.hpp"

namespace throng {

/// Collective, with equal arguments. Throws InputError if the column `name` does not determine one
/// function all over the frame's domain.
StoredField interpolate(const Comm& comm, const Table& table, const std::string& name,
                        const Problem& frame);

/// Whether one serves the axes of this frame too.
bool suits_frame(const StoredField& interpolant, const Problem& frame);

/// Raises its degrees until derivatives of these orders are smooth. False if they were.
bool smooth_for(const MultiIndex& orders, StoredField& interpolant);

}  // namespace throng
