#include "throng/io/text.hpp"

#include <algorithm>
#include <array>
#include <cerrno>
#include <charconv>
#include <cmath>
#include <cstring>
#include <filesystem>
#include <numeric>

namespace throng {
namespace {

constexpr int end_of_file = std::char_traits<char>::eof();
constexpr char32_t replacement = 0xFFFD;

void append_utf8(std::string& text, char32_t c) {
  if (c < 0x80) {
    text += static_cast<char>(c);
    return;
  }
  const int tail = c < 0x800 ? 1 : c < 0x10000 ? 2 : 3;
  text += static_cast<char>((0xFF80 >> tail) | (c >> (6 * tail)));
  for (int k = tail - 1; k >= 0; --k) text += static_cast<char>(0x80 | ((c >> (6 * k)) & 0x3F));
}

std::optional<std::u32string> from_utf8(std::string_view bytes) {
  constexpr std::array<char32_t, 4> least{0, 0x80, 0x800, 0x10000};
  std::u32string result;
  for (std::size_t i = 0; i < bytes.size();) {
    const auto lead = static_cast<unsigned char>(bytes[i++]);
    const int tail = lead < 0x80 ? 0 : lead < 0xE0 ? 1 : lead < 0xF0 ? 2 : 3;
    if ((lead & 0xC0) == 0x80 || lead > 0xF4 || i + tail > bytes.size()) return std::nullopt;
    char32_t c = tail == 0 ? lead : lead & (0x3F >> tail);
    for (int k = 0; k < tail; ++k, ++i) {
      if ((bytes[i] & 0xC0) != 0x80) return std::nullopt;
      c = (c << 6) | (bytes[i] & 0x3F);
    }
    if (c < least[tail] || c > 0x10FFFF || (c & ~0x7FFU) == 0xD800) return std::nullopt;
    result += c;
  }
  return result;
}

std::u32string from_windows_1252(std::string_view bytes) {
  // Only 0x80 to 0x9F differ from Latin-1.
  constexpr std::u32string_view block = U"€�‚ƒ„…†‡ˆ‰Š‹Œ�Ž��‘’“”•–—˜™š›œ�žŸ";
  static_assert(block.size() == 32);
  std::u32string result;
  for (const unsigned char c : bytes) result += (c & 0xE0) == 0x80 ? block[c - 0x80] : c;
  return result;
}

char32_t ascii_twin(char32_t c) {
  if (c == 0x2212 || (c >= 0x2010 && c <= 0x2014) || c == 0xFE63 || c == 0xFF0D) return '-';
  if (c == 0xA0 || (c >= 0x2000 && c <= 0x200A) || c == 0x202F || c == 0x3000) return ' ';
  if (c == '\f' || c == '\v') return ' ';
  if (c == 0x2018 || c == 0x2019) return '\'';
  if (c >= 0x201C && c <= 0x201E) return '"';
  return c;
}

/// Byte-order marks, zero-width spaces, direction marks, and the mark that ends a DOS file.
bool invisible(char32_t c) {
  return c == 0xFEFF || (c >= 0x200B && c <= 0x200F) || c == 0x2060 || c == 0x1A;
}

bool binary(int c) { return c < ' ' && (c < '\t' || c > '\r') && c != 0x1A; }

/// Counts insertions, deletions, replacements and swaps of neighbours.
std::size_t edit_distance(std::string_view a, std::string_view b) {
  std::vector<std::size_t> older, last, row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (std::size_t i = 1; i <= a.size(); ++i) {
    older = last;
    last = row;
    row[0] = i;
    for (std::size_t j = 1; j <= b.size(); ++j) {
      row[j] = std::min({last[j] + 1, row[j - 1] + 1, last[j - 1] + (a[i - 1] != b[j - 1])});
      if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1]) {
        row[j] = std::min(row[j], older[j - 2] + 1);
      }
    }
  }
  return row.back();
}

}  // namespace

LineReader::LineReader(std::istream& input, std::string file)
    : input_(input.rdbuf()), source_{std::move(file), 0}, head_(256, '\0') {
  head_.resize(input_->sgetn(head_.data(), std::ssize(head_)));
  // Without a mark, UTF-16 shows itself by a zero in every other byte of its ASCII.
  std::array<std::size_t, 2> zeros{};
  for (std::size_t i = 0; i < head_.size(); ++i) zeros[i % 2] += head_[i] == '\0';
  const bool little = head_.starts_with("\xFF\xFE");
  const bool big = head_.starts_with("\xFE\xFF");
  wide_ = little || big || std::max(zeros[0], zeros[1]) > head_.size() / 8;
  big_endian_ = big || (!little && zeros[0] > zeros[1]);
  if (head_.starts_with("\xEF\xBB\xBF")) position_ = 3;
}

int LineReader::byte() {
  if (position_ < head_.size()) return static_cast<unsigned char>(head_[position_++]);
  return input_->sbumpc();
}

int LineReader::unit() {
  const int first = byte();
  if (!wide_ || first == end_of_file) return first;
  const int second = byte();
  if (second == end_of_file) {
    if (first == '\n') return end_of_file;  // Appended by a tool that knows only bytes.
    throw InputError(source_, "the file ends in the middle of a UTF-16 character");
  }
  return big_endian_ ? first << 8 | second : second << 8 | first;
}

std::optional<std::string> LineReader::next() {
  int c = unit();
  if (after_return_ && c == '\n') c = unit();
  if (c == end_of_file) return std::nullopt;
  ++source_.line;
  std::string line;
  for (; c != end_of_file && c != '\n' && c != '\r'; c = unit()) {
    if (binary(c)) {
      throw InputError(source_, "the control character " + std::to_string(c) +
                                    " marks this as binary data; save the file as plain text");
    }
    if (line.size() >= longest_line) throw InputError(source_, "the line is longer than 1 MiB");
    if (!wide_) {
      line += static_cast<char>(c);
    } else {  // Characters beyond 16 bits can only be in comments and titles.
      append_utf8(line, (c & 0xF800) == 0xD800 ? replacement : c);
    }
  }
  after_return_ = c == '\r';
  return decode_line(line);
}

std::string decode_line(std::string_view line) {
  const auto plain = [](char c) { return (c >= ' ' && c <= '~') || c == '\t'; };
  if (std::ranges::all_of(line, plain)) return std::string(line);
  const std::optional<std::u32string> decoded = from_utf8(line);
  std::string result;
  for (const char32_t c : decoded ? *decoded : from_windows_1252(line)) {
    if (!invisible(c)) append_utf8(result, ascii_twin(c));
  }
  return result;
}

std::ifstream open_input(const std::string& path) {
  std::error_code ignored;
  if (std::filesystem::is_directory(path, ignored)) {
    throw InputError({path}, "this is a folder; name a file");
  }
  std::ifstream input(path, std::ios::binary);
  if (!input) throw InputError({path}, std::string("cannot read it: ") + std::strerror(errno));
  return input;
}

std::string trim(std::string_view text) {
  const std::size_t first = text.find_first_not_of(" \t");
  if (first == std::string_view::npos) return "";
  return std::string(text.substr(first, text.find_last_not_of(" \t") - first + 1));
}

std::string lower(std::string_view text) {
  std::string result(text);
  for (char& c : result) c = c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
  return result;
}

std::string unquote(std::string_view text) {
  std::string inner = trim(text);
  const bool quoted = inner.size() >= 2 && (inner[0] == '"' || inner[0] == '\'') &&
                      inner.find(inner[0], 1) == inner.size() - 1;
  return quoted ? trim(inner.substr(1, inner.size() - 2)) : inner;
}

std::vector<std::string> split(std::string_view text, char separator) {
  std::vector<std::string> parts(1);
  for (const char c : text) {
    if (c == separator) {
      parts.emplace_back();
    } else {
      parts.back() += c;
    }
  }
  return parts;
}

std::string join(std::span<const std::string> parts, std::string_view separator) {
  std::string result;
  for (std::size_t i = 0; i < parts.size(); ++i) {
    if (i > 0) result += separator;
    result += parts[i];
  }
  return result;
}

std::string cite(std::string_view text) {
  std::size_t length = std::min<std::size_t>(text.size(), 60);
  while (length < text.size() && (text[length] & 0xC0) == 0x80) ++length;
  return "'" + std::string(text.substr(0, length)) + (length < text.size() ? "...'" : "'");
}

std::optional<double> parse_number(std::string_view text) {
  if (text.starts_with('+') && !text.starts_with("+-")) text.remove_prefix(1);
  double value = 0;
  const char* end = text.data() + text.size();
  const std::from_chars_result result = std::from_chars(text.data(), end, value);
  if (result.ec != std::errc() || result.ptr != end || !std::isfinite(value)) return std::nullopt;
  return value;
}

std::optional<std::string> nearest(std::string_view word, std::span<const std::string> candidates) {
  if (word.size() > 100) return std::nullopt;
  std::optional<std::string> best;
  std::size_t least = word.size() / 3 + 2;
  for (const std::string& candidate : candidates) {
    std::size_t distance = edit_distance(lower(word), lower(candidate));
    if (word.size() >= 3 && candidate.starts_with(word)) distance = 1;
    if (distance < least && distance < word.size()) {
      least = distance;
      best = candidate;
    }
  }
  return best;
}

}  // namespace throng
