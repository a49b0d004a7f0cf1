/// What [data] names, in a form that every rank holds whole and that a result carries with it.
#pragma once

#include <map>

#include "throng/base/record.hpp"
#include "throng/model/statement.hpp"
#include "throng/parallel/comm.hpp"

namespace throng {

/// A function on axes of its own, which a deck's axes meet by name.
struct StoredField {
  Domain domain;
  States states;
  std::vector<Record> fields;  ///< For each state, as Field::save() gives it on one rank.
  bool logarithmic = false;
  bool density = false;  ///< Whether it is zero beyond its domain, and not unknown there.
  double error = 0;      ///< Relative.
};

using DataSet = std::map<std::string, StoredField>;

/// Collective. Adds to `data` the files that a statement names and it lacks. Throws InputError.
DataSet read_data(const Comm& comm, const Statement& statement, DataSet data = {});

/// Gives each line of [data] its value. Throws InputError if `data` lacks one, or is damaged.
void attach_data(const DataSet& data, Statement& statement);

}  // namespace throng
