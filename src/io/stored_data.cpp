#include "stored_data.hpp"

#include <fmt/format.h>

#include "throng/io/sampling.hpp"
#include "throng/io/text.hpp"

namespace throng {
namespace {

/// This rank's share of a record that it holds whole.
Record dealt(const Comm& comm, Record record) {
  for (auto& [name, array] : record.arrays) {
    if (!array.distributed) continue;
    const Index width = std::ssize(array.values) / std::max<Index>(array.shape[0], 1);
    array.rows = comm.share(array.shape[0]);
    array.values = {array.values.begin() + array.rows.begin * width,
                    array.values.begin() + array.rows.end * width};
  }
  return record;
}

void add_datum(const Comm& comm, Archive& archive, const std::string& group,
               const StoredField& datum) {
  Record head{"datum"};
  head.put("form", std::array<double, 3>{datum.logarithmic ? 1.0 : 0.0, datum.density ? 1.0 : 0.0,
                                         datum.error});
  std::vector<std::string> names;
  for (const StateAxis& axis : datum.states.axes)
    head.put("states_" + names.emplace_back(axis.name), axis.values);
  archive.add(group, std::move(head));
  archive.note(group, "states", join(names, " "));
  archive.note(group, "table", datum.table);
  add_domain(archive, group + "/domain", datum.domain);
  for (std::size_t k = 0; k < datum.fields.size(); ++k)
    archive.add(fmt::format("{}/field_{}", group, k), dealt(comm, datum.fields[k]));
}

/// On one rank.
StoredField read_stored_datum(const ArchiveReader& file, const std::string& group) {
  const Record head = file.record(group);
  const std::vector<double>& form = head.reals("form", 3);
  StoredField datum{file.domain(group + "/domain"), {}, {}, form[0] != 0, form[1] != 0, form[2]};
  for (const std::string& name : split(file.text(group, "states"), ' ')) {
    if (!name.empty()) datum.states.axes.push_back({name, head.reals("states_" + name)});
  }
  if (file.has(group, "table")) datum.table = file.text(group, "table");
  for (int k = 0; k < datum.states.count(); ++k)
    datum.fields.push_back(file.record(fmt::format("{}/field_{}", group, k)));
  return datum;
}

void add_observations(Archive& archive, const std::string& group, const Problem& problem,
                      const Observations& set, const Fit::Match* match) {
  Record record{"observations"};
  const auto put = [&](const std::string& name, std::span<const double> values) {
    record.arrays[name] = {{set.count}, {values.begin(), values.end()}, true, set.rows};
  };
  for (int a = 0; a < problem.domain.size(); ++a) put(problem.domain[a].name, set.points.column(a));
  for (int a = 0; a < std::ssize(problem.states.axes); ++a) {
    std::vector<double> values;
    for (const int state : set.states) values.push_back(problem.states.value(state, a));
    put(problem.states.axes[a].name, values);
  }
  put(set.name, set.values);
  put(noise_column(set.name), set.noise);
  if (match != nullptr) put(set.name + "_fitted", match->predicted);
  archive.add(group, std::move(record));
}

void add_fit(const Comm& comm, Archive& archive, const std::string& group, const Fit& fit) {
  Record record{"fit"};
  for (const auto& [name, value] : fit.constants) record.put("constant_" + name, std::array{value});
  for (const auto& [name, value] : fit.deviations)
    record.put("deviation_" + name, std::array{value});
  for (const auto& [name, function] : fit.functions) {
    record.put("size_" + name, std::array{function.prior.size});
    record.put("lengthscales_" + name, function.prior.lengthscales);
  }
  archive.add(group, std::move(record));
  for (const auto& [name, function] : fit.functions) {
    add_datum(comm, archive, fmt::format("{}/mean_{}", group, name), function.mean);
    if (function.variance)
      add_datum(comm, archive, fmt::format("{}/variance_{}", group, name), *function.variance);
  }
}

ArchiveReader open_alone(const std::string& path) { return {Comm(MPI_COMM_SELF), path, ""}; }

}  // namespace

void add_data(const Comm& comm, Archive& archive, const std::string& model, const Task& task,
              const Fit* fit) {
  for (const auto& [name, datum] : task.data)
    add_datum(comm, archive, fmt::format("{}/data_{}", model, name), datum);
  const Problem& problem = task.model.problem;
  for (std::size_t s = 0; s < task.observations.size(); ++s) {
    const std::string group = observations_group(model, task.observations[s].name);
    add_observations(archive, group, problem, task.observations[s],
                     fit != nullptr && !fit->matches.empty() ? &fit->matches[s] : nullptr);
    std::vector<std::string> axes;
    for (int a = 0; a < problem.domain.size(); ++a) {
      if ((problem.inference.observed[s].output.axes() & only(a)) != 0)
        axes.push_back(problem.domain[a].name);
    }
    archive.note(group, "axes", join(axes, " "));
    archive.note(group, "expression", task.deck.statement.observations[s].expression);
  }
  if (fit != nullptr) add_fit(comm, archive, model + "/fit", *fit);
}

StoredField read_kept_datum(const std::string& path, const std::string& name) {
  const ArchiveReader file = open_alone(path);
  const std::string group =
      file.has("/", "model_group") ? file.text("/", "model_group") + "/data_" + name : "";
  if (group.empty() || !file.has(group)) throw InputError({path}, "it has no copy of " + name);
  return read_stored_datum(file, group);
}

std::shared_ptr<const Fit> read_kept_fit(const std::string& path) {
  const ArchiveReader file = open_alone(path);
  const std::string group =
      file.has("/", "model_group") ? file.text("/", "model_group") + "/fit" : "";
  if (group.empty() || !file.has(group)) return nullptr;
  const Record record = file.record(group);
  Fit fit;
  for (const auto& [key, array] : record.arrays) {
    const std::string name = key.substr(key.find('_') + 1);
    if (key.starts_with("constant_")) fit.constants[name] = record.reals(key, 1)[0];
    if (key.starts_with("deviation_")) fit.deviations[name] = record.reals(key, 1)[0];
    if (!key.starts_with("size_")) continue;
    Fit::Function& function = fit.functions[name];
    function.mean = read_stored_datum(file, fmt::format("{}/mean_{}", group, name));
    function.prior = {record.reals(key, 1)[0], record.reals("lengthscales_" + name)};
    if (const std::string own = fmt::format("{}/variance_{}", group, name); file.has(own))
      function.variance = read_stored_datum(file, own);
  }
  return std::make_shared<const Fit>(std::move(fit));
}

}  // namespace throng
