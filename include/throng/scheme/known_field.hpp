/// A stored field as a known function on a deck's own axes.
#pragma once

#include "throng/base/record.hpp"
#include "throng/model/statement.hpp"

namespace throng {

/// A function on axes of its own, which a deck's axes meet by name. Every rank holds it whole.
struct StoredField {
  Domain domain;
  States states;
  std::vector<Record> fields;  ///< For each state, as Field::save() gives it on one rank.
  bool logarithmic = false;
  bool density = false;  ///< Whether it is zero beyond its domain, and not unknown there.
  double error = 0;      ///< Relative.
  std::string table;     ///< If it interpolates one, what that holds, as "90 values along x".
};

/// Throws InputError if the records are damaged. `orders` keeps the highest derivative that is ever
/// taken along each of its axes.
KnownValue known_field(const std::string& name, const StoredField& stored,
                       const std::shared_ptr<MultiIndex>& orders = nullptr);

}  // namespace throng
