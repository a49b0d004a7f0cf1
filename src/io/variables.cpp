/// From arrays on named dimensions to the columns of a table.
#include <fmt/format.h>

#include <cmath>

#include "throng/io/table.hpp"

namespace throng {
namespace {

/// What xarray calls an array that has no name.
constexpr const char* unnamed_array = "__xarray_dataarray_variable__";

/// For each dimension of a column, that of the values which it runs along.
std::optional<std::vector<std::size_t>> match_dimensions(const Variable& column,
                                                         const Variable& values,
                                                         std::vector<bool>& taken) {
  std::vector<std::size_t> places;
  const bool named = !column.dimensions.empty() && !values.dimensions.empty();
  for (std::size_t d = 0; d < column.shape.size(); ++d) {
    const auto suits = [&](std::size_t place) {
      if (values.shape[place] != column.shape[d]) return false;
      if (named) return values.dimensions[place] == column.dimensions[d];
      return column.shape == values.shape ? place == d : column.shape.size() == 1 && !taken[place];
    };
    std::size_t place = 0;
    while (place < values.shape.size() && !suits(place)) ++place;
    if (place == values.shape.size()) return std::nullopt;
    taken[places.emplace_back(place)] = true;
  }
  return places;
}

std::vector<double> spread_over(const Variable& column, std::span<const std::size_t> places,
                                const Variable& values) {
  std::vector<Index> strides(values.shape.size());
  for (Index d = std::ssize(places) - 1, stride = 1; d >= 0; stride *= column.shape[d--])
    strides[places[d]] += stride;
  std::vector<double> all(values.values.size());
  for (Index i = 0; i < std::ssize(all); ++i) {
    Index own = 0;
    for (Index d = std::ssize(strides) - 1, rest = i; d >= 0; rest /= values.shape[d--])
      own += rest % values.shape[d] * strides[d];
    all[i] = column.values[own];
  }
  return all;
}

}  // namespace

void unpack(Variable& variable,
            const std::function<std::optional<double>(const char* name)>& attribute) {
  const std::optional<double> fill = attribute("_FillValue");
  const std::optional<double> missing = attribute("missing_value");
  const double scale = attribute("scale_factor").value_or(1);
  const double offset = attribute("add_offset").value_or(0);
  for (double& value : variable.values)
    value = value == fill || value == missing ? NAN : scale * value + offset;
}

Index count_values(std::span<const Index> shape) {
  double count = 1;
  for (const Index size : shape) count *= size < 0 ? HUGE_VAL : static_cast<double>(size);
  if (!(count <= most_table_rows))
    throw InputError(
        fmt::format("an array has {:g} values, and a table may have {}", count, most_table_rows));
  return static_cast<Index>(count);
}

std::string Table::place(Index row) const {
  return lines.empty() ? fmt::format("entry {}", row + 1)
                       : fmt::format("row {} (line {:.0f})", row + 1, lines[row]);
}

void Table::refuse(Index row, const std::string& cause) const {
  throw InputError({file, lines.empty() ? 0 : static_cast<int>(lines[row])},
                   fmt::format("{} {}: {}", lines.empty() ? "entry" : "row", row + 1, cause));
}

Table table_of(const std::string& file, const Variables& variables, const WantedColumns& wanted) {
  const std::string& name = wanted.needed[0];
  std::optional<Variable> values = variables(name);
  if (!values) values = variables(unnamed_array);
  if (!values) throw InputError("there is no column or variable " + name);
  Table table{file};
  std::vector<bool> taken(values->shape.size());
  for (const std::string& other : wanted.all()) {
    const std::optional<Variable> column = other == name ? std::nullopt : variables(other);
    if (!column && other != name && std::ranges::count(wanted.needed, other) > 0)
      throw InputError("there is no column or coordinate " + other);
    if (!column) continue;
    const auto places = match_dimensions(*column, *values, taken);
    if (places) {
      table.columns[other] = spread_over(*column, *places, *values);
    } else if (column->dimensions.empty() || std::ranges::count(wanted.needed, other) > 0) {
      throw InputError(fmt::format("the shapes of {} and {} do not agree", other, name));
    }
  }
  if (table.columns.size() < wanted.needed.size() && wanted.needs_choice)
    throw InputError(fmt::format("{} has no coordinate of {}", name, join(wanted.choices, ", ")));
  table.columns[name] = std::move(values->values);
  for (const auto& [title, column] : table.columns) {
    const auto infinite = std::ranges::find_if(column, [](double x) { return std::isinf(x); });
    if (infinite != column.end())
      throw InputError(
          fmt::format("{} is infinite in {}", title, table.place(infinite - column.begin())));
  }
  return table;
}

}  // namespace throng
