/// Columns of numbers, from CSV, HDF5 or netCDF, or from an array in memory.
#pragma once

#include <functional>
#include <map>

#include "throng/base/matrix.hpp"
#include "throng/io/point_reader.hpp"

namespace throng {

/// A grid counts a row for each of its points.
inline constexpr Index most_table_rows = 10'000'000;

/// An array in row-major order. What is missing is NaN.
struct Variable {
  std::vector<Index> shape;
  std::vector<double> values;
  std::vector<std::string> dimensions;  ///< Their names, if it has any.
};

/// By name; nothing, if there is none such.
using Variables = std::function<std::optional<Variable>(const std::string& name)>;

/// The attributes by which netCDF packs numbers and marks those that are missing.
void unpack(Variable& variable,
            const std::function<std::optional<double>(const char* name)>& attribute);

/// Throws InputError unless a table may have so many values.
Index count_values(std::span<const Index> shape);

/// Those of netCDF's classic formats. The input outlives them. Both throw InputError with the cause
/// alone.
Variables classic_netcdf(std::istream& input);

struct Table {
  std::string file;
  std::map<std::string, std::vector<double>> columns;
  std::vector<double> lines;  ///< Of each row, in a file of text.

  [[nodiscard]] Index rows() const { return std::ssize(columns.begin()->second); }
  /// As "row 7 (line 8)".
  [[nodiscard]] std::string place(Index row) const;
  [[noreturn]] void refuse(Index row, const std::string& cause) const;
};

/// The first of the wanted columns has the values. These throw InputError.
Table read_table(const std::string& path, const WantedColumns& wanted);
/// The other columns are spread over the dimensions of the first: by their names if they have any,
/// and else in order. It throws with the cause alone.
Table table_of(const std::string& file, const Variables& variables, const WantedColumns& wanted);

}  // namespace throng
