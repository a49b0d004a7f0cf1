#include "throng/io/point_reader.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <limits>
#include <set>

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

/// What NumPy, R and databases write in place of an empty cell.
bool is_missing(const std::string& cell) {
  const std::array marks{"", "nan", "na", "n/a", "null", "none"};
  return cell.size() <= 4 && std::ranges::count(marks, lower(cell)) > 0;
}

/// Makes "x" of "x (m)" and "x [m]", unless another column has that bare title.
void drop_units(std::vector<std::string>& titles) {
  std::set<std::string> taken;
  for (const std::string& title : titles) taken.insert(lower(title));
  for (std::string& title : titles) {
    if (!title.ends_with(')') && !title.ends_with(']')) continue;
    const std::string bare = trim(title.substr(0, title.find_first_of("([")));
    if (!taken.contains(lower(bare))) title = bare;
  }
}

}  // namespace

std::vector<std::string> WantedColumns::all() const {
  std::vector<std::string> names = needed;
  names.insert(names.end(), choices.begin(), choices.end());
  return names;
}

PointReader::PointReader(std::istream& input, const std::string& file, WantedColumns wanted)
    : lines_(input, file), wanted_(std::move(wanted)) {
  std::string missing;
  int nearest = 0;
  while (source().line < most_title_lines) {
    const std::optional<std::string> line = lines_.next();
    if (!line) break;
    for (const char separator : {'\t', ';', ',', '|', ' '}) {
      if (try_header(*line, separator, missing)) return;
    }
    if (nearest == 0 && !missing.empty()) nearest = source().line;
  }
  throw InputError({file, wanted_.gaps ? nearest : 0},
                   fmt::format("{}; a header row must name {}{}{}",
                               missing.empty() ? "there is no header" : missing,
                               wanted_.gaps ? "" : "the axes ", join(wanted_.needed, ", "),
                               !wanted_.needs_choice ? ""
                                                     : ", and the axes along which it varies, of " +
                                                           join(wanted_.choices, ", ")));
}

bool PointReader::try_header(const std::string& line, char separator, std::string& missing) {
  Row row{separator};
  row.add(line.substr(line.starts_with('#') ? 1 : 0));  // NumPy writes its header as a comment.
  width_ = row.cells.size();
  std::vector<std::string> titles = std::move(row).finish();
  drop_units(titles);

  columns_.clear();
  names_.clear();
  const std::vector<std::string> wanted = wanted_.all();
  std::string absent, repeated;
  for (const std::string& name : wanted) {
    const bool exact = std::ranges::count(titles, name) > 0;
    const auto matches = [&](const std::string& title) {
      if (exact || std::ranges::count(wanted, title) > 0) return title == name;
      return lower(title) == lower(name);
    };
    const auto count = std::ranges::count_if(titles, matches);
    if (count == 0 && std::ranges::count(wanted_.needed, name) > 0) absent = name;
    if (count > 1) repeated = name;
    if (count == 0) continue;
    columns_.push_back(std::ranges::find_if(titles, matches) - titles.begin());
    names_.push_back(name);
  }
  // Spaces separate only a header of nothing but those; otherwise a title could pass for one.
  if (separator == ' ' && titles.size() != std::max(names_.size(), wanted_.needed.size()))
    return false;
  if (absent.empty() && wanted_.needs_choice && names_.size() == wanted_.needed.size())
    absent = wanted_.choices.back();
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
  for (std::size_t a = 0; a < names_.size(); ++a) {
    point[a] = number(columns_[a] < cells.size() ? cells[columns_[a]] : "", names_[a]);
  }
  return true;
}

double PointReader::number(std::string cell, const std::string& axis) {
  if (wanted_.gaps && is_missing(cell)) return std::numeric_limits<double>::quiet_NaN();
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
