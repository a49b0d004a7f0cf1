/// From a deck's text and the command line to typed values. No other layer sees a string key.
#pragma once

#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "throng/model/statement.hpp"
#include "throng/scheme/options.hpp"

namespace throng {

struct Problem;

/// `section.name = value`.
struct Setting {
  std::string key;
  std::string value;
  Source source;
};

struct OutputOptions {
  std::optional<std::string> dir;
  std::optional<std::vector<int>> grid;
  double checkpoint = 600;  ///< Seconds between checkpoints.
};

struct Deck {
  static constexpr std::size_t largest_file = std::size_t{4} << 20;
  static constexpr std::size_t most_settings = 20000;

  std::vector<Setting> settings;  ///< With the overrides in place.
  Statement statement;
  Options options;
  OutputOptions output;

  /// output.dir, or else "results/" and the deck's name.
  [[nodiscard]] std::string folder() const;
  /// A deck that reads back as this one, but for output.dir.
  [[nodiscard]] std::string text() const;
  /// The same with `choices` in place of the numerics.
  [[nodiscard]] std::string text(const Options& choices) const;
  /// Equal for two decks if one can go on from the other's checkpoint.
  [[nodiscard]] std::string identity() const;
};

/// The bytes of a deck; throws InputError if it is unreadable or too large.
std::string read_deck_file(const std::string& path);

/// The bytes of a file that a deck names. Throws InputError.
using FileReader = std::function<std::string(const std::string& path)>;

/// `file` is for messages, and paths in the deck are relative to it; without `read` it may name
/// none. Each override is "section.key=value". Throws InputError.
Deck parse_deck(const std::string& bytes, const std::string& file,
                std::span<const std::string> overrides = {}, const FileReader& read = {});

/// Throws InputError if a setting such as gp.lengthscale.m names no field of the problem.
void check_field_names(const Deck& deck, const Problem& problem);

/// Whatever `options` fixes, as a deck would say it.
std::vector<Setting> settings_of(const Options& options);

/// Every key, with its values and default.
std::string key_help();

}  // namespace throng
