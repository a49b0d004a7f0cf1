#include "throng/io/deck.hpp"

#include <algorithm>
#include <filesystem>

#include "ini.hpp"
#include "tables.hpp"
#include "throng/io/text.hpp"
#include "throng/model/problem.hpp"
#include "values.hpp"

namespace throng {
namespace {

using Settings = std::vector<Setting>;

const Setting* find_setting(const Settings& settings, const std::string& key) {
  const auto found = std::ranges::find(settings, key, &Setting::key);
  return found == settings.end() ? nullptr : &*found;
}

std::string suffix_of(const Key& key, const Setting& setting) {
  return setting.key.substr(std::min(setting.key.size(), key.name.size() + 1));
}

bool unsets(const Key& key, const Setting& setting) {
  return key.numerics() &&
         (setting.value.empty() || (lower(setting.value) == "auto" && key.name != "output.dir"));
}

/// Whether the two say in different ways where the points lie.
bool rivals(const Setting& a, const Setting& b) {
  const auto excludes_grid = [](const Setting& s) {
    return s.key == "points.interior" || (s.key == "points.layout" && lower(s.value) != "grid");
  };
  return a.key == "points.grid" && excludes_grid(b);
}

void apply_override(Deck& deck, const Key& key, const Setting& change) {
  Settings& settings = deck.settings;
  if (key.numerics() && !unsets(key, change)) {
    std::erase_if(settings, [&](const Setting& old) {
      return old.source.line > 0 &&
             (rivals(change, old) || (change.key == "points.interior" && rivals(old, change)));
    });
  }
  const auto old = std::ranges::find(settings, change.key, &Setting::key);
  if (old == settings.end()) {
    if (key.name == "define") deck.statement.must_use.push_back(suffix_of(key, change));
    settings.push_back(change);
  } else if (change.value.empty()) {
    settings.erase(old);
  } else {
    *old = change;
  }
}

void read_setting(const Key& key, const Setting& setting) {
  try {
    if (setting.value.empty()) throw InputError("the value is missing");
    const bool two = key.pair && std::ranges::count(setting.value, ',') == 1;
    if (!key.numerics() && !two && key.name != "data" && has_decimal_comma(setting.value)) {
      throw InputError(
          cite(setting.value) +
          " is ambiguous: write a decimal comma as a point, and thousands unseparated");
    }
    if (key.suffix == Key::Suffix::needed && suffix_of(key, setting).empty())
      throw InputError("write " + key.name.substr(key.name.find('.') + 1) + key.suffix_form);
    key.read({suffix_of(key, setting), setting.value, setting.source});
  } catch (const InputError& error) {
    throw InputError(setting.source,
                     (setting.source.line > 0 ? setting.key + ": " : "") + error.what());
  }
}

void check_points(const Settings& settings) {
  const Setting* grid = find_setting(settings, "points.grid");
  if (grid == nullptr) return;
  for (const Setting& other : settings) {
    if (!rivals(*grid, other)) continue;
    throw InputError(other.source, other.key + " = " + other.value +
                                       " contradicts points.grid; keep one of the two");
  }
}

/// Settings that change how long a run may take or where it goes, and not what it computes.
bool incidental(const Setting& setting) {
  return setting.key.starts_with("output.") || setting.key.starts_with("limits.");
}

}  // namespace

std::string Deck::folder() const {
  if (output.dir) return *output.dir;
  const std::string name = std::filesystem::path(statement.file).stem();
  return "results/" + (name.empty() || name[0] == '.' ? "deck" + name : name);
}

std::string Deck::text() const {
  Settings kept = settings;
  std::erase_if(kept, [](const Setting& setting) { return setting.key == "output.dir"; });
  return write_ini(kept);
}

std::string Deck::text(const Options& choices) const {
  Deck fixed;
  const std::vector<Key> table = keys(fixed, 1);
  for (const Setting& setting : settings) {
    if (!find_key(table, setting.key)->numerics() || setting.key.starts_with("output.")) {
      fixed.settings.push_back(setting);
      // The result carries its data, wherever their files have gone.
      if (setting.key.starts_with("data."))
        fixed.settings.back().value = "result solution.h5 " + setting.key;
      if (setting.key.starts_with("observations.")) {
        const Observation own = read_observation({"", setting.value});
        fixed.settings.back().value = fmt::format("{}: solution.h5 noise {}{}", own.expression,
                                                  own.noise_in_table ? "column " : "", own.noise);
      }
    }
  }
  for (Setting& setting : settings_of(choices)) fixed.settings.push_back(std::move(setting));
  return fixed.text();
}

std::string Deck::identity() const {
  Deck essence = *this;
  essence.options.limits = {};
  std::erase_if(essence.settings, incidental);
  std::ranges::stable_sort(essence.settings, {},
                           [](const Setting& s) { return section_of(s.key); });
  std::string text = essence.text(essence.options);
  for (const Datum& datum : statement.data) text += datum.line.text;
  for (const Observation& observation : statement.observations) text += observation.file;
  return text;
}

std::string read_deck_file(const std::string& path) {
  std::ifstream input = open_input(path);
  std::string bytes;
  std::string block(1 << 16, '\0');
  while (input && bytes.size() <= Deck::largest_file) {
    input.read(block.data(), std::ssize(block));
    bytes.append(block, 0, input.gcount());
  }
  if (input.bad()) throw InputError({path}, "cannot read it to the end");
  return bytes;
}

Deck parse_deck(const std::string& bytes, const std::string& file,
                std::span<const std::string> overrides, const FileReader& read) {
  if (bytes.size() > Deck::largest_file) {
    throw InputError({file}, "the file is larger than the 4 MiB that a deck may be");
  }
  Deck deck;
  deck.statement.file = file;
  std::vector<Key> table = keys(deck, 1);
  deck.settings = read_ini(table, bytes, file);
  for (const Setting& change : read_overrides(table, overrides)) {
    apply_override(deck, *find_key(table, change.key), change);
  }
  std::erase_if(deck.settings,
                [&](const Setting& s) { return unsets(*find_key(table, s.key), s); });

  const auto axes = std::ranges::count_if(deck.settings, [](const Setting& setting) {
    return setting.key.starts_with("domain.") && !lists_states(setting);
  });
  if (std::ranges::none_of(deck.settings, [](const Setting& setting) {
        return setting.key.starts_with("domain.");
      })) {
    throw InputError({file}, "the deck has no axes; add [domain] with a line as x = periodic 0 1");
  }
  if (read) inline_tables(deck.settings, file, read);
  table = keys(deck, std::max<Index>(axes, 1));
  for (const Setting& setting : deck.settings) read_setting(*find_key(table, setting.key), setting);
  check_points(deck.settings);
  return deck;
}

void check_field_names(const Deck& deck, const Problem& problem) {
  std::vector<std::string> fields;
  std::vector<std::string> functions;
  fields.reserve(problem.fields.size());
  for (const Unknown& field : problem.fields) fields.push_back(field.name);
  for (const Inference::Function& own : problem.inference.functions) functions.push_back(own.name);
  Deck scratch;
  const std::vector<Key> table = keys(scratch, 1);
  for (const Setting& setting : deck.settings) {
    const Key& key = *find_key(table, setting.key);
    const std::string name = suffix_of(key, setting);
    const bool function = std::ranges::count(functions, name) > 0;
    if (section_of(key.name) == "prior") {
      if (function || (name.empty() && !functions.empty())) continue;
      throw InputError(setting.source, setting.key + " names none of the functions of [unknowns]");
    }
    if (key.suffix != Key::Suffix::field || name.empty() || std::ranges::count(fields, name) > 0)
      continue;
    throw InputError(
        setting.source,
        fmt::format("{} names no field; the fields are {}{}", setting.key, join(fields, ", "),
                    function ? ", and an unknown function has prior.lengthscale" : ""));
  }
}

std::vector<Setting> settings_of(const Options& options) {
  Deck deck;
  deck.options = options;
  if (options.points.grid) deck.options.points.interior.reset();
  Settings settings;
  for (const Key& key : keys(deck, 1)) {
    if (key.numerics() && !key.name.starts_with("output.")) key.write(settings);
  }
  return settings;
}

}  // namespace throng
