/// Text as people save it, turned into plain UTF-8. Every reader of text goes through here.
#pragma once

#include <fstream>
#include <istream>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "throng/base/error.hpp"

namespace throng {

/// Reads UTF-8, UTF-16 (with or without a byte-order mark) and Windows-1252, with any line ending.
/// Holds one line at a time. Throws InputError on binary data.
class LineReader {
 public:
  static constexpr std::size_t longest_line = std::size_t{1} << 20;

  LineReader(std::istream& input, std::string file);

  /// The next line, as decode_line() gives it, or nothing at the end.
  std::optional<std::string> next();

  /// Where the last line came from.
  [[nodiscard]] const Source& source() const { return source_; }

 private:
  int byte();
  int unit();

  std::streambuf* input_;
  Source source_;
  std::string head_;  // Read ahead to find the encoding.
  std::size_t position_ = 0;
  bool wide_ = false;
  bool big_endian_ = false;
  bool after_return_ = false;
};

/// One line in UTF-8 or Windows-1252, as UTF-8 with typeset dashes, quotes and spaces made ASCII.
std::string decode_line(std::string_view line);

/// Throws InputError, with the reason, unless `path` can be read.
std::ifstream open_input(const std::string& path);

std::string trim(std::string_view text);
std::string lower(std::string_view text);
/// Trims, and takes off one pair of enclosing quotes.
std::string unquote(std::string_view text);
std::vector<std::string> split(std::string_view text, char separator);
std::string join(std::span<const std::string> parts, std::string_view separator);
/// In quotes and cut short, for a message.
std::string cite(std::string_view text);

/// The whole of `text` as a finite number, whatever the locale.
std::optional<double> parse_number(std::string_view text);

/// The candidate that `word` most likely misspells, if any is close.
std::optional<std::string> nearest(std::string_view word, std::span<const std::string> candidates);

}  // namespace throng
