#include "tokens.hpp"

#include <fmt/format.h>

#include <charconv>
#include <numeric>
#include <utility>

#include "throng/expr/parse.hpp"

namespace throng {
namespace {

bool is_digit(char c) { return '0' <= c && c <= '9'; }
bool is_letter(char c) { return ('a' <= c && c <= 'z') || ('A' <= c && c <= 'Z') || c == '_'; }
bool continues_name(char c) { return is_letter(c) || is_digit(c); }
bool is_printable(char c) { return ' ' <= c && c <= '~'; }
char lower(char c) { return 'A' <= c && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c; }

// clang-format off
constexpr auto typeset_signs = std::to_array<std::pair<std::string_view, std::string_view>>({
    {"\u2212", "-"}, {"\u2010", "-"}, {"\u2011", "-"}, {"\u2012", "-"}, {"\u2013", "-"},
    {"\u2014", "-"}, {"\u2015", "-"}, {"\ufe63", "-"}, {"\uff0d", "-"},
    {"\u00d7", "*"}, {"\u00b7", "*"}, {"\u22c5", "*"}, {"\u2219", "*"}, {"\u2217", "*"},
    {"\u00f7", "/"}, {"\u2215", "/"}, {"\u2044", "/"},
    {"\u02c6", "^"}, {"\u00b2", "^2"}, {"\u00b3", "^3"},
    {"\u03c0", "pi"}, {"\U0001d70b", "pi"},
    {"\u00a0", " "}, {"\u2002", " "}, {"\u2003", " "}, {"\u2007", " "}, {"\u2009", " "},
    {"\u200a", " "}, {"\u202f", " "}, {"\u200b", ""}, {"\ufeff", ""},
    {"\t", " "}, {"\r", " "}, {"\n", " "},
});
// clang-format on

/// The length of the UTF-8 sequence that opens `text`, or 0 if no visible one does.
std::size_t wide_character(std::string_view text) {
  const auto byte = [&](std::size_t i) { return static_cast<unsigned char>(text[i]); };
  const unsigned first = byte(0);
  const std::size_t length = first < 0xc2 ? 0 : first < 0xe0 ? 2 : first < 0xf0 ? 3 : 4;
  if (length == 0 || length > text.size() || first > 0xf4) return 0;
  unsigned code = first & (0x7fU >> length);
  for (std::size_t i = 1; i < length; ++i) {
    if ((byte(i) & 0xc0) != 0x80) return 0;
    code = code << 6 | (byte(i) & 0x3f);
  }
  const unsigned least = length == 2 ? 0xa0 : length == 3 ? 0x800 : 0x10000;
  return code >= least && code <= 0x10ffff && (code < 0xd800 || code > 0xdfff) ? length : 0;
}

[[noreturn]] void refuse_character(std::string_view rest) {
  const char c = rest[0];
  std::string hint;
  if (std::string_view("[]{}").find(c) != std::string_view::npos) hint = "; group with ( and )";
  if (c == '|') hint = "; write abs(f) for an absolute value";
  if (c == '=') hint = "; this line takes one expression, not an equation";
  if (c == '\'') hint = "; write d(f, x) for a derivative";
  if (c == '<' || c == '>') hint = "; build cases from min, max or sign";
  if (!is_printable(c)) hint = "; names use the letters a to z, digits and _";
  throw ExpressionError(
      fmt::format("the character {} has no meaning in an expression{}",
                  excerpt(rest.substr(0, std::max<std::size_t>(1, wide_character(rest)))), hint));
}

Token read_number(std::string_view rest) {
  Token token{Token::Kind::number};
  const auto [end, error] = std::from_chars(rest.data(), rest.data() + rest.size(), token.number);
  token.text = rest.substr(0, end - rest.data());
  if (error != std::errc()) {
    throw ExpressionError(
        fmt::format("the number {} is beyond the range of double precision", excerpt(token.text)));
  }
  if (rest.substr(token.text.size()).starts_with('.')) {
    throw ExpressionError(fmt::format("the number at {} has a stray decimal point", excerpt(rest)));
  }
  return token;
}

Token read_token(std::string_view rest) {
  const char c = rest[0];
  if (is_digit(c) || (c == '.' && rest.size() > 1 && is_digit(rest[1]))) return read_number(rest);
  if (is_letter(c)) {
    const auto* const end = std::ranges::find_if_not(rest, continues_name);
    const std::string_view after = rest.substr(end - rest.begin());
    const std::size_t side = after.starts_with(".min") || after.starts_with(".max") ? 4 : 0;
    return {Token::Kind::name, rest.substr(0, end - rest.begin() + side)};
  }
  if (std::string_view("+-*/^(),").find(c) == std::string_view::npos) refuse_character(rest);
  return {Token::Kind::sign, rest.substr(0, rest.starts_with("**") ? 2 : 1)};
}

/// The fewest insertions, deletions, changes and swaps that turn a into b, whatever their case.
std::size_t edit_distance(std::string_view a, std::string_view b) {
  std::vector<std::size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  std::vector<std::size_t> last = row;
  for (std::size_t i = 1; i <= a.size(); ++i) {
    const std::vector<std::size_t> before = std::exchange(last, row);
    row[0] = i;
    for (std::size_t j = 1; j <= b.size(); ++j) {
      const std::size_t change = lower(a[i - 1]) == lower(b[j - 1]) ? 0 : 1;
      row[j] = std::min({last[j] + 1, row[j - 1] + 1, last[j - 1] + change});
      if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1]) {
        row[j] = std::min(row[j], before[j - 2] + 1);
      }
    }
  }
  return row.back();
}

}  // namespace

std::vector<Token> tokenize(std::string_view text) {
  if (text.size() > max_text) {
    throw ExpressionError(fmt::format("the expression is longer than {} characters", max_text));
  }
  std::vector<Token> tokens;
  while (!text.empty()) {
    if (text[0] == ' ') {
      text.remove_prefix(1);
    } else {
      tokens.push_back(read_token(text));
      text.remove_prefix(tokens.back().text.size());
    }
  }
  tokens.push_back({Token::Kind::end, text});
  return tokens;
}

bool is_name(std::string_view text) {
  return !text.empty() && is_letter(text[0]) && std::ranges::all_of(text, continues_name);
}

std::string plain_text(std::string_view text) {
  std::string plain;
  while (!text.empty()) {
    const auto opens = [&](const auto& entry) { return text.starts_with(entry.first); };
    const auto* const sign =
        is_printable(text[0]) ? typeset_signs.end() : std::ranges::find_if(typeset_signs, opens);
    const bool found = sign != typeset_signs.end();
    plain += found ? sign->second : text.substr(0, 1);
    text.remove_prefix(found ? sign->first.size() : 1);
  }
  return plain;
}

std::string excerpt(std::string_view text) {
  constexpr std::size_t longest = 48;
  std::string shown;
  while (!text.empty() && shown.size() < longest) {
    const std::size_t length = is_printable(text[0]) ? 1 : wide_character(text);
    shown += length > 0 ? std::string(text.substr(0, length))
                        : fmt::format("\\x{:02x}", static_cast<unsigned char>(text[0]));
    text.remove_prefix(std::max<std::size_t>(1, length));
  }
  return "'" + shown + (text.empty() ? "'" : "...'");
}

std::string did_you_mean(std::string_view name, std::span<const std::string> candidates) {
  constexpr std::size_t longest = 64;
  std::size_t nearest = name.size() < 2 ? 1 : name.size() < 5 ? 2 : 3;
  std::string hint;
  for (const std::string& candidate : candidates) {
    if (std::max(name.size(), candidate.size()) > longest) continue;
    const std::size_t distance = edit_distance(name, candidate);
    if (distance >= nearest) continue;
    nearest = distance;
    hint = "; did you mean " + excerpt(candidate) + "?";
  }
  return hint;
}

}  // namespace throng
