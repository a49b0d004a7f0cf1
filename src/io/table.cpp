#include "throng/io/table.hpp"

#include <fmt/format.h>

#include <cmath>
#include <filesystem>

#include "hdf5.hpp"
#include "stored_data.hpp"

namespace throng {
namespace {

Table read_text(std::istream& input, const std::string& path, const WantedColumns& wanted) {
  PointReader reader(input, path, wanted);
  Table table{path};
  std::vector<std::vector<double>*> columns;
  for (const std::string& name : reader.names()) columns.push_back(&table.columns[name]);
  for (std::vector<double> row(columns.size()); reader.next(row);) {
    if (std::ssize(table.lines) == most_table_rows)
      throw InputError(reader.source(), fmt::format("a table may have {} rows", most_table_rows));
    table.lines.push_back(reader.source().line);
    for (std::size_t c = 0; c < row.size(); ++c) columns[c]->push_back(row[c]);
  }
  return table;
}

/// A result or a checkpoint keeps each set of observations in a group of its own.
Table read_hdf5(const std::string& path, const WantedColumns& wanted) {
  const Hdf5Reader file(path);
  const std::string& name = wanted.needed[0];
  const std::string group =
      file.has("/", "model_group") ? observations_group(file.text("/", "model_group"), name) : "";
  const bool kept = !group.empty() && file.has(group);
  const auto find = [&](const std::string& column) {
    std::optional<Variable> found = file.variable(kept ? group + "/" + column : column);
    return found || !kept ? found : file.variable(group + "/" + noise_column(name));
  };
  return table_of(path, find, wanted);
}

template <class Read>
Table in_file(const std::string& file, const Read& read) {
  try {
    return read();
  } catch (const InputError& error) {
    throw InputError({file}, error.what());
  }
}

}  // namespace

Table read_table(const std::string& path, const WantedColumns& wanted) {
  std::ifstream input = open_input(path);
  std::string start(4, '\0');
  std::error_code ignored;
  if (std::filesystem::is_regular_file(path, ignored)) {
    input.read(start.data(), std::ssize(start));
    input.clear();
    input.seekg(0);
  }
  if (start == "\x89HDF") return in_file(path, [&] { return read_hdf5(path, wanted); });
  if (start.starts_with("CDF") && start[3] < '\t')
    return in_file(path, [&] { return table_of(path, classic_netcdf(input), wanted); });
  return read_text(input, path, wanted);
}

}  // namespace throng
