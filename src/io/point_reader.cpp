#include "throng/io/point_reader.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace throng {
namespace {

constexpr int most_title_lines = 1000;

/// Cuts a row into cells, a line at a time, since a quoted cell may hold line breaks.
struct Row {
  char separator;
  std::vector<std::string> cells{""};
  bool quoted = false;

  void add(const std::string& line) {
    for (std::size_t i = 0; i < line.size(); ++i) {
      const char c = line[i];
      if (quoted && c == '"') {
        quoted = i + 1 < line.size() && line[i + 1] == '"';
        if (quoted) cells.back() += line[i++];
      } else if (!quoted && (c == separator || (separator == ' ' && c == '\t'))) {
        if (separator != ' ' || !cells.back().empty()) cells.emplace_back();
      } else if (c == '"' && cells.back().empty()) {
        quoted = true;
      } else if (quoted || !cells.back().empty() || (c != ' ' && c != '\t')) {
        cells.back() += c;
      }
    }
    if (quoted) cells.back() += ' ';
  }

  /// Without quotes, and without the empty cells at the end.
  std::vector<std::string> finish() && {
    for (std::string& cell : cells) cell = unquote(cell);
    while (!cells.empty() && cells.back().empty()) cells.pop_back();
    return std::move(cells);
  }
};

/// As in 1,234 and -12.345, but not 0,123.
bool might_group_thousands(const std::string& number, std::size_t mark) {
  const std::size_t first = number.find_first_not_of("+-");
  return mark > first && mark - first <= 3 && number[first] != '0' && number.size() == mark + 4 &&
         number.find_first_not_of("0123456789", mark + 1) == std::string::npos;
}

/// What a spreadsheet writes for a formula that failed, in any of its languages: #N/A, #DIV/0!,
/// #NAME? or #NV.
bool is_error_value(const std::string& cell) {
  const std::vector<std::string> unmarked{"#n/a",      "#n/d",  "#n/b",          "#nv",
                                          "#i/t",      "#n.v.", "#getting_data", "#saknas",
                                          "#hiányzik", "#yok",  "#Н/Д",          "#puuttuu"};
  if (cell.size() < 3 || cell[0] != '#') return false;
  if (std::ranges::count(unmarked, lower(cell)) > 0) return true;
  const bool shouts =
      std::ranges::none_of(cell, [](char c) { return c == ' ' || (c >= 'a' && c <= 'z'); });
  return shouts && (cell.back() == '!' || cell.back() == '?');
}

}  // namespace

PointReader::PointReader(std::istream& input, const std::string& file,
                         std::vector<std::string> axes)
    : lines_(input, file), axes_(std::move(axes)) {
  std::string missing;
  while (source().line < most_title_lines) {
    const std::optional<std::string> line = lines_.next();
    if (!line) break;
    for (const char separator : {'\t', ';', ',', '|', ' '}) {
      if (try_header(*line, separator, missing)) return;
    }
  }
  throw InputError(
      {file}, fmt::format("{}; a header row must name the axes {}",
                          missing.empty() ? "there is no header" : missing, join(axes_, ", ")));
}

bool PointReader::try_header(const std::string& line, char separator, std::string& missing) {
  Row row{separator};
  row.add(line.substr(line.starts_with('#') ? 1 : 0));  // NumPy writes its header as a comment.
  width_ = row.cells.size();
  const std::vector<std::string> names = std::move(row).finish();
  // Spaces separate only a header of nothing but axes; otherwise a title could pass for one.
  if (separator == ' ' && names.size() != axes_.size()) return false;

  columns_.clear();
  std::string absent, repeated;
  for (const std::string& axis : axes_) {
    const bool exact = std::ranges::count(names, axis) > 0;
    const auto matches = [&](const std::string& name) {
      if (exact || std::ranges::count(axes_, name) > 0) return name == axis;
      return lower(name) == lower(axis);
    };
    const auto count = std::ranges::count_if(names, matches);
    if (count == 0) absent = axis;
    if (count > 1) repeated = axis;
    if (count > 0) columns_.push_back(std::ranges::find_if(names, matches) - names.begin());
  }
  if (!absent.empty()) {
    if (!columns_.empty() && missing.empty()) missing = "there is no column " + absent;
    return false;
  }
  if (!repeated.empty()) throw InputError(source(), "two columns are named " + repeated);
  separator_ = separator;
  return true;
}

std::optional<std::vector<std::string>> PointReader::next_row() {
  while (const std::optional<std::string> line = lines_.next()) {
    const Source start = source();
    Row row{separator_};
    row.add(*line);
    // A label in the first column may begin with # too.
    const bool label = row.cells.size() >= width_ && std::ranges::count(columns_, 0) == 0;
    const std::string first = unquote(row.cells[0]);
    if (line->starts_with('#') && !label && !is_error_value(first)) continue;
    for (std::size_t length = line->size(); row.quoted;) {
      const std::optional<std::string> more = lines_.next();
      if (!more || length > LineReader::longest_line) {
        throw InputError(start, "a quote opens here and never closes");
      }
      length += more->size() + 1;
      row.add(*more);
    }
    std::vector<std::string> cells = std::move(row).finish();
    if (!cells.empty()) return cells;
  }
  return std::nullopt;
}

bool PointReader::next(std::span<double> point) {
  std::optional<std::vector<std::string>> row = next_row();
  if (!row) {
    settle_doubts();
    return false;
  }
  std::vector<std::string>& cells = *row;
  if (cells.size() > width_) {
    throw InputError(source(),
                     fmt::format("the row has {} cells and the header {}{}", cells.size(), width_,
                                 separator_ == ',' ? "; with decimal commas, separate by ;" : ""));
  }
  for (std::size_t a = 0; a < axes_.size(); ++a) {
    point[a] = number(columns_[a] < cells.size() ? cells[columns_[a]] : "", axes_[a]);
  }
  return true;
}

double PointReader::number(std::string cell, const std::string& axis) {
  if (cell.empty()) throw InputError(source(), "the row has no value for " + axis);
  if (is_error_value(cell)) {
    throw InputError(source(), axis + " = " + cite(cell) +
                                   " is a spreadsheet's error value; mend or delete the row");
  }
  const std::string given = cell;
  const std::size_t at = cell.find_first_of(",.");
  if (at != std::string::npos) cell[at] = '.';
  const std::optional<double> value = parse_number(cell);
  if (!value) {
    const bool grouped = at != std::string::npos &&
                         given.find_first_not_of("0123456789,. '", 1) == std::string::npos;
    throw InputError(source(), axis + " = " + cite(given) + " is not a finite number" +
                                   (grouped ? "; write it without thousands separators" : ""));
  }
  if (at == std::string::npos) return *value;
  Mark& mark = given[at] == ',' ? comma_ : point_;
  if (!might_group_thousands(given, at)) {
    mark.certain = true;
  } else if (!mark.doubt) {
    mark.doubt.emplace(source(), fmt::format("{} = {} is ambiguous: the '{}' may mark decimals or "
                                             "thousands; write decimal points and no other mark",
                                             axis, cite(given), given[at]));
  }
  return *value;
}

void PointReader::settle_doubts() const {
  const bool commas = comma_.certain || separator_ == ';';
  if (comma_.doubt && (!commas || point_.certain || point_.doubt)) throw InputError(*comma_.doubt);
  if (point_.doubt && comma_.certain) throw InputError(*point_.doubt);
}

}  // namespace throng
