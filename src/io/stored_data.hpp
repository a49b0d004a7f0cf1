/// The data, the observations and the fit that a solution file or a checkpoint carries.
#pragma once

#include "archive.hpp"
#include "throng/io/task.hpp"

namespace throng {

inline std::string observations_group(const std::string& model, const std::string& name) {
  return model + "/observed_" + name;
}
inline std::string noise_column(const std::string& name) { return name + "_noise"; }

/// Into the group `model`, which the root's attribute "model_group" must name. The fit may be null.
void add_data(const Comm& comm, Archive& archive, const std::string& model, const Task& task,
              const Fit* fit);

/// On one rank, from a file of either kind. These throw InputError.
StoredField read_kept_datum(const std::string& path, const std::string& name);
/// Null if it has none. It comes without its matches.
std::shared_ptr<const Fit> read_kept_fit(const std::string& path);

}  // namespace throng
