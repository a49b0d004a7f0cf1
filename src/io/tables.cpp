#include "tables.hpp"

#include <fmt/format.h>

#include <filesystem>
#include <sstream>

#include "throng/io/point_reader.hpp"

namespace throng {
namespace {

/// The first two axes of space.
std::vector<std::string> plane_axes(const std::vector<Setting>& settings) {
  std::vector<std::string> names;
  for (const Setting& setting : settings) {
    if (setting.key.starts_with("domain.") && !lower(setting.value).starts_with("time") &&
        !lists_states(setting) && names.size() < 2)
      names.push_back(setting.key.substr(setting.key.find('.') + 1));
  }
  return names;
}

/// The one argument of a polygon, if it is no list of numbers.
std::optional<std::string> table_name(const std::string& value) {
  const std::size_t open = value.find('(');
  if (open == std::string::npos || !value.ends_with(')') ||
      !lower(trim(value.substr(0, open))).ends_with(" polygon"))
    return std::nullopt;
  std::string name = trim(value.substr(open + 1, value.size() - open - 2));
  if (name.size() > 1 && name.front() == '\'' && name.back() == '\'')
    return name.substr(1, name.size() - 2);
  return name.empty() || name.find(',') != std::string::npos ? std::nullopt : std::optional(name);
}

}  // namespace

bool lists_states(const Setting& axis) { return lower(axis.value).starts_with("states"); }

void inline_tables(std::vector<Setting>& settings, const std::string& deck_file,
                   const FileReader& read) {
  const std::vector<std::string> axes = plane_axes(settings);
  for (Setting& setting : settings) {
    const std::optional<std::string> name =
        setting.key.starts_with("shape.") ? table_name(setting.value) : std::nullopt;
    if (!name || axes.size() < 2) continue;
    const std::string path = std::filesystem::path(deck_file).parent_path() / *name;
    std::string corners;
    try {
      const std::string bytes = read(path);
      if (bytes.size() > Deck::largest_file)
        throw InputError({path}, "the file is too large for the corners of a polygon");
      std::istringstream input(bytes);
      PointReader reader(input, path, axes);
      for (std::array<double, 2> p{}; reader.next(p);)
        corners += fmt::format("{}{}, {}", corners.empty() ? "" : ", ", p[0], p[1]);
      if (corners.empty()) throw InputError({path}, "the table has no rows");
    } catch (const InputError& error) {
      throw InputError(setting.source,
                       fmt::format("the corners of {}: {}", setting.key, error.what()));
    }
    setting.value = setting.value.substr(0, setting.value.find('(') + 1) + corners + ")";
  }
}

}  // namespace throng
