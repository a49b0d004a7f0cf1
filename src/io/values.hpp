/// The kinds of value that a key can take, each read from text and written back without loss.
#pragma once

#include <fmt/format.h>

#include <functional>
#include <string>
#include <vector>

#include "throng/io/text.hpp"

namespace throng {

template <class T>
struct Codec {
  std::string form;  ///< For --help.
  /// Throws InputError with the cause alone; the caller adds the place and the key.
  std::function<T(const std::string& text)> read;
  std::function<std::string(const T&)> write;
};

/// Whether a comma stands between two digits outside any parentheses.
bool has_decimal_comma(const std::string& text);

Codec<double> number(double low, double high);
Codec<double> positive(double high = 1e300);
/// Bytes, as "4G" or "512 MiB".
Codec<double> memory_size();
/// Seconds, as "90s", "10 min", "01:30:00" or "2-00:00:00".
Codec<double> duration();
Codec<std::string> path();

long long read_integer(const std::string& text, long long low, long long high);
std::size_t read_word(const std::string& text, const std::vector<std::string>& words);
bool read_flag(const std::string& text);
/// One item for each axis, unless `axes` is 0.
std::vector<std::string> read_list(const std::string& text, std::size_t axes);

template <class T>
Codec<T> integer(long long low, long long high) {
  return {"N",
          [=](const std::string& text) { return static_cast<T>(read_integer(text, low, high)); },
          [](const T& value) { return std::to_string(value); }};
}

/// The words are in the order of T's values.
template <class T>
Codec<T> word(const std::vector<std::string>& words) {
  return {join(words, "|"),
          [=](const std::string& text) { return static_cast<T>(read_word(text, words)); },
          [=](const T& value) { return words[static_cast<std::size_t>(value)]; }};
}

inline Codec<std::string> one_of(const std::vector<std::string>& words) {
  return {join(words, "|"), [=](const std::string& text) { return words[read_word(text, words)]; },
          [](const std::string& value) { return value; }};
}

inline Codec<bool> flag() {
  return {"yes|no", read_flag, [](bool value) { return value ? "yes" : "no"; }};
}

/// With no `axes`, a list of any length.
template <class T>
Codec<std::vector<T>> per_axis(const Codec<T>& item, std::size_t axes) {
  const auto read = [=](const std::string& text) {
    std::vector<T> values;
    for (const std::string& part : read_list(text, axes)) {
      try {
        values.push_back(item.read(part));
      } catch (const InputError& error) {
        if (!has_decimal_comma(text)) throw;
        throw InputError(fmt::format(
            "{} (a comma separates the axes; a decimal comma must be a point)", error.what()));
      }
    }
    return values;
  };
  const auto write = [=](const std::vector<T>& values) {
    std::string text;
    for (const T& value : values) text += (text.empty() ? "" : ", ") + item.write(value);
    return text;
  };
  return {item.form + ",...", read, write};
}

}  // namespace throng
