#include "table_source.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "throng/io/checkpoint.hpp"
#include "throng/io/solution_file.hpp"

namespace throng {
namespace {

/// A bare array, with the coordinates that its shape implies.
GivenTable with_coordinates(const Variable& values, const WantedColumns& wanted,
                            const Problem& frame) {
  std::vector<std::string> all = PointLayout(frame).names();
  std::erase_if(
      all, [&](const std::string& axis) { return std::ranges::count(wanted.all(), axis) == 0; });
  std::vector<std::string> space;
  for (const Axis& axis : frame.domain.axes) {
    if (axis.spatial() && std::ranges::count(all, axis.name) > 0) space.push_back(axis.name);
  }
  const std::vector<Index>& shape = values.shape;
  GivenTable table{{"", values}};
  for (const std::vector<std::string>* axes : {&all, &space}) {
    const Index width = std::ssize(*axes) + 1;
    if (shape.size() != 2 || shape[1] != width || (shape[0] <= width && axes->size() == 2))
      continue;
    for (Index c = 0; c < width; ++c) {
      Variable& column = table[c + 1 < width ? (*axes)[c] : ""] = {{shape[0]}};
      for (Index i = 0; i < shape[0]; ++i) column.values.push_back(values.values[i * width + c]);
    }
    return table;
  }
  const std::vector<std::string>& axes = shape.size() == all.size() ? all : space;
  if (shape.size() != axes.size() || (!all.empty() && axes.empty()))
    throw InputError(fmt::format(
        "an array of the shape ({}) is neither a grid along {} nor rows of those and a value",
        fmt::join(shape, ", "), join(all, ", ")));
  table[""].dimensions = axes;
  for (std::size_t d = 0; d < axes.size(); ++d) {
    const auto axis = std::ranges::find(frame.domain.axes, axes[d], &Axis::name);
    const std::vector<double> nodes =
        axis != frame.domain.axes.end()
            ? output_grid({{*axis}}, std::vector{static_cast<int>(shape[d])}).axes[0]
            : std::ranges::find(frame.states.axes, axes[d], &StateAxis::name)->values;
    table[axes[d]] = {{std::ssize(nodes)}, nodes, {axes[d]}};
  }
  return table;
}

}  // namespace

TableSource::TableSource(const Comm& comm, const Statement& statement, const std::string& name,
                         const std::string& file, const Supplies& supplies)
    : name_(name), path_(std::filesystem::path(statement.file).parent_path() / file) {
  const auto exists = [&](const std::string& path) {
    std::error_code ignored;
    return comm.any(comm.root() && std::filesystem::exists(path, ignored));
  };
  if (supplies.given.contains(name)) given_ = supplies.given.at(name);
  if (given_ || !supplies.earlier || exists(path_)) return;
  for (const char* kept : {solution_name, checkpoint_name}) {
    const std::string path = std::filesystem::path(*supplies.earlier) / kept;
    if (exists(path)) copy_ = path;
  }
}

std::string TableSource::note_of_copy() const {
  return fmt::format("There is no file {}, so {} is taken from {}.", path_, name_, copy_.value());
}

Table TableSource::read(const WantedColumns& wanted, const Problem& frame) const {
  if (!given_) return read_table(copy_.value_or(path_), wanted);
  const GivenTable whole =
      given_->size() == 1 ? with_coordinates(given_->at(""), wanted, frame) : GivenTable();
  const GivenTable& table = whole.empty() ? *given_ : whole;
  const auto find = [&](const std::string& column) {
    const auto found = table.find(column == name_ ? "" : column);
    return found == table.end() ? std::nullopt : std::optional(found->second);
  };
  return table_of("the array " + name_, find, wanted);
}

}  // namespace throng
