#include "values.hpp"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <map>

namespace throng {
namespace {

bool digit(char c) { return c >= '0' && c <= '9'; }

std::string shortest(double value) { return fmt::format("{}", value); }

void refuse_decimal_comma(const std::string& text) {
  if (!has_decimal_comma(text)) return;
  throw InputError(cite(text) +
                   " is ambiguous: write a decimal comma as a point, and thousands unseparated");
}

double read_number(const std::string& text) {
  refuse_decimal_comma(text);
  if (const std::optional<double> value = parse_number(text)) return *value;
  throw InputError(cite(text) + " is not a finite number");
}

/// A positive number and its unit, in multiples of the unit "".
std::optional<double> quantity(const std::string& text,
                               const std::map<std::string, double>& units) {
  refuse_decimal_comma(text);
  const std::size_t end = text.find_last_of("0123456789.") + 1;
  const std::optional<double> value = parse_number(text.substr(0, end));
  const auto unit = units.find(lower(trim(text.substr(end))));
  if (!value || unit == units.end()) return std::nullopt;
  return *value * unit->second;
}

/// SLURM's forms with a colon: MM:SS, HH:MM:SS, D-HH:MM and D-HH:MM:SS.
std::optional<double> clock_time(const std::string& text) {
  const std::vector<std::string> halves = split(text, '-');
  std::vector<std::string> parts = split(halves.back(), ':');
  if (halves.size() == 2 && parts.size() == 2) parts.emplace_back("0");
  const std::optional<double> days = halves.size() == 1 ? 0.0 : parse_number(halves[0]);
  if (!days || halves.size() > 2 || parts.size() < 2 || parts.size() > 3) return std::nullopt;
  double seconds = 0;
  for (const std::string& part : parts) {
    const std::optional<double> value = parse_number(part);
    if (!value) return std::nullopt;
    seconds = 60 * seconds + *value;
  }
  return *days * 86400 + seconds;
}

double read_duration(const std::string& text) {
  const std::optional<double> seconds = text.find(':') != std::string::npos
                                            ? clock_time(text)
                                            : quantity(text, {{"", 1},
                                                              {"ms", 1e-3},
                                                              {"s", 1},
                                                              {"sec", 1},
                                                              {"second", 1},
                                                              {"seconds", 1},
                                                              {"m", 60},
                                                              {"min", 60},
                                                              {"minute", 60},
                                                              {"minutes", 60},
                                                              {"h", 3600},
                                                              {"hour", 3600},
                                                              {"hours", 3600},
                                                              {"d", 86400},
                                                              {"day", 86400},
                                                              {"days", 86400}});
  if (seconds && *seconds > 0 && std::isfinite(*seconds)) return *seconds;
  throw InputError(cite(text) + " is not a positive time; write 90s, 10min, 2h or 01:30:00");
}

double read_memory(const std::string& text) {
  std::map<std::string, double> units{{"", 1}, {"b", 1}};
  double scale = 1;
  for (const std::string prefix : {"k", "m", "g", "t"}) {
    scale *= 1024;
    for (const char* suffix : {"", "b", "ib"}) units[prefix + suffix] = scale;
  }
  const std::optional<double> bytes = quantity(text, units);
  if (bytes && *bytes >= 1024 && std::isfinite(*bytes)) return *bytes;
  throw InputError(cite(text) + " is not a memory size of at least 1K; write 512M or 4G");
}

}  // namespace

bool has_decimal_comma(const std::string& text) {
  int depth = 0;
  for (std::size_t i = 0; i + 1 < text.size(); ++i) {
    depth += (text[i] == '(') - (text[i] == ')');
    if (depth == 0 && i > 0 && text[i] == ',' && digit(text[i - 1]) && digit(text[i + 1])) {
      return true;
    }
  }
  return false;
}

Codec<double> number(double low, double high) {
  const auto read = [=](const std::string& text) {
    const double value = read_number(text);
    if (value >= low && value <= high) return value;
    throw InputError(fmt::format("{} is out of range; it must be from {} to {}", value, low, high));
  };
  return {"X", read, shortest};
}

Codec<double> positive(double high) {
  const auto read = [=](const std::string& text) {
    const double value = read_number(text);
    if (value > 0 && value <= high) return value;
    throw InputError(fmt::format("{} is out of range; it must be {}", value,
                                 value > 0 ? "at most " + shortest(high) : "positive"));
  };
  return {"X", read, shortest};
}

Codec<double> memory_size() { return {"SIZE", read_memory, shortest}; }

Codec<double> duration() {
  return {"TIME", read_duration, [](double seconds) { return shortest(seconds) + "s"; }};
}

Codec<std::string> path() {
  const auto same = [](const std::string& text) { return text; };
  return {"PATH", same, same};
}

long long read_integer(const std::string& text, long long low, long long high) {
  long long exact = 0;
  const char* end = text.data() + text.size();
  const std::from_chars_result result = std::from_chars(text.data(), end, exact);
  bool fits = result.ec == std::errc() && result.ptr == end;
  if (!fits) {  // As in 1e6.
    const double value = read_number(text);
    if (value != std::floor(value)) throw InputError(cite(text) + " is not a whole number");
    if (text.ends_with(".000")) {
      throw InputError(cite(text) + " is ambiguous: write thousands unseparated");
    }
    fits = std::abs(value) < 9e18;
    exact = fits ? static_cast<long long>(value) : 0;
  }
  if (fits && exact >= low && exact <= high) return exact;
  throw InputError(
      fmt::format("{} is out of range; it must be from {} to {}", cite(text), low, high));
}

std::size_t read_word(const std::string& text, const std::vector<std::string>& words) {
  const auto found = std::ranges::find(words, lower(text));
  if (found != words.end()) return found - words.begin();
  const std::optional<std::string> guess = nearest(text, words);
  throw InputError(cite(text) + " is not one of " + join(words, ", ") +
                   (guess ? "; did you mean '" + *guess + "'?" : ""));
}

bool read_flag(const std::string& text) {
  return read_word(text, {"no", "yes", "false", "true", "off", "on", "0", "1"}) % 2 == 1;
}

std::vector<std::string> read_list(const std::string& text, std::size_t axes) {
  std::vector<std::string> items = split(text, ',');
  for (std::string& item : items) item = unquote(item);
  if (axes == 0) return items;
  if (items.size() == 1) items.resize(axes, std::string(items[0]));
  if (items.size() == axes) return items;
  if (axes == 1) {
    refuse_decimal_comma(text);
    throw InputError(cite(text) + " is a list, but the domain has one axis; give one value");
  }
  throw InputError(fmt::format(
      "{} has {} values; give one, or one for each of the {} axes{}", cite(text), items.size(),
      axes, has_decimal_comma(text) ? " (a decimal comma must be a point)" : ""));
}

}  // namespace throng
