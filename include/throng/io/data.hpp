/// What [data] and [observations] name, in a form that a result carries with it.
#pragma once

#include <map>

#include "throng/infer/fit.hpp"
#include "throng/io/table.hpp"

namespace throng {

using DataSet = std::map<std::string, StoredField>;

/// A table that a program gives: its values under the name "", and its other columns. Without any
/// of those, the values lie on an even grid over the domain, or are rows of coordinates and a
/// value.
using GivenTable = std::map<std::string, Variable>;

/// Where data may be found other than in their files.
struct Supplies {
  DataSet read;  ///< For an earlier task.
  std::map<std::string, std::shared_ptr<const GivenTable>> given;
  /// The folder of an earlier run, whose copy stands in for a file that has gone.
  std::optional<std::string> earlier;
};

/// Collective. These throw InputError, and add to `notes` what the user should know.
DataSet read_data(const Comm& comm, const Statement& statement, const Supplies& supplies,
                  std::vector<std::string>& notes);
std::vector<Observations> read_observations(const Comm& comm, const Statement& statement,
                                            const Problem& problem, const Supplies& supplies,
                                            std::vector<std::string>& notes);

/// Gives each line of [data] its value. Throws InputError if `data` lacks one, or is damaged.
void attach_data(const DataSet& data, Statement& statement);

/// Collective. build_model(), with the data attached, and each table made as smooth as the
/// derivatives that the model takes of it.
Model build_with_data(const Comm& comm, DataSet& data, Statement& statement);

}  // namespace throng
