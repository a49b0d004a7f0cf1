/// Any bytes are refused with an InputError, or give a deck whose text reads back as the same deck.
/// What follows a line "--" is taken as overrides, one a line.
#include "throng/io/deck.hpp"

#include <cstdlib>

#include "../../src/io/keys.hpp"
#include "throng/io/text.hpp"

/// The parser is built alone, without the routes, kernels and families that these name.
throng::KnownNames throng::known_names() {
  return {
      {"auto", "gp"}, {"auto", "fft"}, {"gaussian", "matern52"}, {"fourier", "sparse"}, {"sparse"}};
}

extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  const std::string bytes(data, size);
  const std::size_t cut = bytes.find("\n--\n");
  std::vector<std::string> overrides;
  if (cut != std::string::npos) overrides = throng::split(bytes.substr(cut + 4), '\n');
  throng::Deck deck;
  try {
    deck = throng::parse_deck(bytes.substr(0, cut), "fuzz.ini", overrides);
  } catch (const throng::InputError&) {
    return 0;
  }
  if (throng::parse_deck(deck.text(), "again.ini").identity() != deck.identity()) std::abort();
  return 0;
}
