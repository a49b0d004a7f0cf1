/// The one table of keys. The parser, --help and the record of a run's choices all come from it.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "throng/io/deck.hpp"

namespace throng {

struct Key {
  /// What may follow the name, after a dot.
  enum class Suffix : std::uint8_t {
    none,
    field,   ///< Optionally a field: gp.nugget.m.
    face,    ///< Optionally an axis or a face: game.walls.x.max.
    axis,    ///< Optionally an axis: game.viscosity.x.
    needed,  ///< Always something: game.drift.x.
    name,    ///< The key is a whole section, whose lines the user names: define.nu.
  };

  std::string name;
  Suffix suffix = Suffix::none;
  std::string form;
  std::string fallback;
  std::string help;
  /// Takes a line named by its suffix.
  std::function<void(const Line&)> read;
  /// Appends whatever is set. Only the numerics have it.
  std::function<void(std::vector<Setting>&)> write;
  std::string suffix_form;  ///< For --help, if one is needed.
  bool pair = false;        ///< Whether a comma in its value parts two expressions.

  [[nodiscard]] bool numerics() const { return static_cast<bool>(write); }
};

/// The keys, bound to the members of `deck`. Lists get an entry for each of `axes`.
std::vector<Key> keys(Deck& deck, std::size_t axes);

/// The key that `name` spells, in any letter case and with or without a suffix.
const Key* find_key(const std::vector<Key>& table, const std::string& name);

/// The words that keys take, from the lists of schemes, kernels and families of features.
struct KnownNames {
  std::vector<std::string> methods{"auto"}, routes{"auto"}, kernels, bases, bases_of_all_axes;
};
KnownNames known_names();

/// Throws InputError with the cause alone.
Observation read_observation(const Line& line);

}  // namespace throng
