/// Reads [domain].
#include <fmt/format.h>

#include <cmath>

#include "lines.hpp"
#include "sections.hpp"

namespace throng {
namespace {

/// The first word, and the rest.
std::pair<std::string, std::string> kind_and_bounds(const Line& line) {
  const std::string text = trimmed(plain_text(line.text));
  const std::size_t space = std::min(text.find(' '), text.size());
  return {keyword(text.substr(0, space)), trimmed(text.substr(space))};
}

/// Nothing, for states.
std::optional<AxisKind> read_kind(const Line& line) {
  const std::vector<std::string> kinds{"periodic", "interval", "open", "time", "states"};
  const std::string word = kind_and_bounds(line).first;
  const auto found = std::ranges::find(kinds, word);
  if (found == kinds.end()) {
    refuse(line, fmt::format("{} is not a kind of axis; write periodic, interval, open or time, "
                             "then the two bounds; or states, then their values{}",
                             excerpt(word), did_you_mean(word, kinds)));
  }
  if (word == "states") return std::nullopt;
  return static_cast<AxisKind>(found - kinds.begin());
}

/// The bounds part at a space outside parentheses, with no operator to bridge it. A sign bridges
/// it only if a space follows too: "0 1 - a" and "-a -1" are both two bounds.
std::vector<std::string> cut_bounds(const Line& line) {
  const std::string text = kind_and_bounds(line).second;
  const auto is_one_of = [](char c, std::string_view set) {
    return set.find(c) != std::string_view::npos;
  };
  std::vector<std::size_t> cuts;
  int depth = 0;
  for (std::size_t i = 0; i < text.size(); ++i) {
    depth += text[i] == '(' ? 1 : text[i] == ')' ? -1 : 0;
    if (text[i] == ',' && depth == 0) {
      refuse(line,
             "a comma in the bounds is ambiguous; part them with a space, and write "
             "decimals with a point, as in 'periodic 0 1.5'");
    }
    if (text[i] != ' ' || depth != 0 || is_one_of(text[i - 1], " +-*/^")) continue;
    const std::size_t next = text.find_first_not_of(' ', i);
    const bool bridged =
        is_one_of(text[next], "*/^") || (is_one_of(text[next], "+-") && text[next + 1] == ' ');
    if (!bridged) cuts.push_back(i);
  }
  cuts.push_back(text.size());
  std::vector<std::string> parts;
  for (std::size_t first = 0; const std::size_t cut : cuts) {
    parts.push_back(text.substr(first, cut - first));
    first = cut;
  }
  return parts;
}

double read_bound(const Line& line, const std::string& text, Scope& scope) {
  const auto bound = scope.read(line, text).as_number();
  if (!bound)
    refuse(line, fmt::format("the bound {} is not a fixed number", excerpt(trimmed(text))));
  return *bound;
}

}  // namespace

Domain read_axes(const Statement& statement) {
  if (statement.domain.empty()) {
    throw InputError(Source{statement.file},
                     "the deck has no axes; add [domain] with a line such as 'x = periodic 0 1'");
  }
  Domain domain;
  if (statement.domain.size() > max_axes)
    refuse(statement.domain[max_axes], fmt::format("at most {} axes are allowed", max_axes));
  for (const Line& line : statement.domain) {
    const std::optional<AxisKind> kind = read_kind(line);
    if (!kind) continue;
    if (kind == AxisKind::time && domain.time_axis()) refuse(line, "only one axis may be time");
    domain.axes.push_back({line.name, *kind});
  }
  if (domain.axes.empty()) refuse(statement.domain[0], "states need another axis beside them");
  return domain;
}

States count_states(const Statement& statement) {
  constexpr int most_states = 64;  // Each has fields and formulas of its own.
  States states;
  for (int position = 0; position < std::ssize(statement.domain); ++position) {
    const Line& line = statement.domain[position];
    if (read_kind(line)) continue;
    if (!statement.game)
      refuse(line, "states belong to a [game]; in a written-out system, give each its own fields");
    const std::size_t count = cut_bounds(line).size();
    if (count < 2)
      refuse(line, "an axis of states takes two values or more, as in 'states 0.1 0.2'");
    states.axes.push_back(
        {line.name, std::vector<double>(std::min<std::size_t>(count, most_states + 1)), position});
    if (states.count() > most_states)
      refuse(line, fmt::format("a game may have at most {} states", most_states));
  }
  return states;
}

void read_states(const Statement& statement, Scope& scope, States& states) {
  for (StateAxis& axis : states.axes) {
    const Line& line = statement.domain[axis.position];
    axis.values.clear();
    for (const std::string& text : cut_bounds(line)) {
      const double value = read_bound(line, text, scope);
      if (!axis.values.empty() && axis.find(value))
        refuse(line, fmt::format("the value {} is listed twice; the states must differ", value));
      axis.values.push_back(value);
    }
  }
  scope.set_states(states);
}

void read_bounds(const Statement& statement, Scope& scope, Domain& domain) {
  for (int a = 0; a < domain.size(); ++a) {
    Axis& axis = domain.axes[a];
    const Line& line = axis_line(statement, axis.name);
    const std::vector<std::string> bounds = cut_bounds(line);
    if (bounds.size() != 2) {
      refuse(line,
             "an axis takes a kind and two bounds, as in 'periodic 0 2*pi'; put a bound with "
             "spaces in parentheses");
    }
    axis.low = read_bound(line, bounds[0], scope);
    axis.high = read_bound(line, bounds[1], scope);
    if (axis.low >= axis.high) {
      refuse(line, fmt::format("the lower bound {} must be below the upper bound {}", axis.low,
                               axis.high));
    }
    const double reach = std::max(std::abs(axis.low), std::abs(axis.high));
    if (axis.length() < std::max(1e-30, 1e-10 * reach) || reach > 1e30 ||
        !std::isnormal(domain.volume())) {
      refuse(line,
             "the axis is too short or too long for double precision; shift it, or change "
             "its units");
    }
  }
}

}  // namespace throng
