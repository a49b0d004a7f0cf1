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

AxisKind read_kind(const Line& line) {
  const std::vector<std::string> kinds{"periodic", "interval", "open", "time"};
  const std::string word = kind_and_bounds(line).first;
  const auto found = std::ranges::find(kinds, word);
  if (found == kinds.end()) {
    refuse(line, fmt::format("{} is not a kind of axis; write periodic, interval, open or time, "
                             "then the two bounds{}",
                             excerpt(word), did_you_mean(word, kinds)));
  }
  return static_cast<AxisKind>(found - kinds.begin());
}

/// The bounds part at a space outside parentheses, with no operator to bridge it. A sign bridges
/// it only if a space follows too: "0 1 - a" and "-a -1" are both two bounds.
std::pair<std::string, std::string> cut_bounds(const Line& line) {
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
  if (cuts.size() != 1) {
    refuse(line,
           "an axis takes a kind and two bounds, as in 'periodic 0 2*pi'; put a bound with "
           "spaces in parentheses");
  }
  return {text.substr(0, cuts[0]), text.substr(cuts[0])};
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
  for (const Line& line : statement.domain) {
    if (domain.size() == max_axes)
      refuse(line, fmt::format("at most {} axes are allowed", max_axes));
    const AxisKind kind = read_kind(line);
    if (kind == AxisKind::time && domain.time_axis()) refuse(line, "only one axis may be time");
    domain.axes.push_back({line.name, kind});
  }
  return domain;
}

void read_bounds(const Statement& statement, Scope& scope, Domain& domain) {
  for (int a = 0; a < domain.size(); ++a) {
    const Line& line = statement.domain[a];
    const auto [low, high] = cut_bounds(line);
    Axis& axis = domain.axes[a];
    axis.low = read_bound(line, low, scope);
    axis.high = read_bound(line, high, scope);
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
