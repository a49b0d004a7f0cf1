/// Cuts the text of an expression into numbers, names and signs.
#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

namespace throng {

struct Token {
  enum class Kind : std::uint8_t { number, name, sign, end };

  Kind kind = Kind::end;
  std::string_view text;  ///< A part of the text that was cut.
  double number = 0;

  /// `**` counts as `^`.
  [[nodiscard]] bool is(char sign) const {
    return kind == Kind::sign && (text == "**" ? '^' : text[0]) == sign;
  }
};

/// `text` has been through plain_text(). The last token is the end.
std::vector<Token> tokenize(std::string_view text);

}  // namespace throng
