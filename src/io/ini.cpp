#include "ini.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <boost/program_options/options_description.hpp>
#include <boost/program_options/parsers.hpp>
#include <map>
#include <sstream>

#include "throng/io/text.hpp"

namespace throng {
namespace {

namespace po = boost::program_options;
using Suffix = Key::Suffix;
constexpr std::size_t npos = std::string::npos;

/// The one value that is taken as it stands: it may hold quotes and comment marks.
bool is_path(const std::string& key) { return lower(key) == "output.dir"; }

std::vector<std::string> sections(const std::vector<Key>& table) {
  std::vector<std::string> names;
  for (const Key& key : table) {
    if (names.empty() || names.back() != section_of(key.name))
      names.push_back(section_of(key.name));
  }
  return names;
}

void check_section(const std::vector<Key>& table, const std::string& name, const Source& source) {
  const std::vector<std::string> known = sections(table);
  if (std::ranges::find(known, name) != known.end()) return;
  const std::optional<std::string> guess = nearest(name, known);
  throw InputError(source, "unknown section " + cite(name) +
                               (guess ? "; did you mean [" + *guess + "]?"
                                      : "; the sections are " + join(known, ", ")));
}

[[noreturn]] void refuse_key(const std::vector<Key>& table, const Setting& setting) {
  const std::string name = lower(setting.key);
  const std::string leaf = name.substr(name.find('.') + 1);
  std::vector<std::string> siblings, elsewhere;
  for (const Key& key : table) {
    if (key.suffix == Suffix::name) continue;
    const std::string own = key.name.substr(key.name.find('.') + 1);
    if (section_of(key.name) == section_of(name)) siblings.push_back(own);
    if (own == leaf) elsewhere.push_back(key.name);
  }
  std::string advice = "'throng --help' lists the keys";
  if (!elsewhere.empty()) {
    advice = "did you mean " + join(elsewhere, " or ") + "?";
  } else if (name.find('.') == npos) {
    advice = "a key needs its [section], or the form section.key";
  } else if (const std::optional<std::string> guess = nearest(leaf, siblings)) {
    advice = "did you mean " + section_of(name) + "." + *guess + "?";
  } else if (!siblings.empty()) {
    advice = "[" + section_of(name) + "] has " + join(siblings, ", ");
  } else {
    check_section(table, section_of(name), setting.source);
  }
  throw InputError(setting.source, "unknown key " + cite(setting.key) + "; " + advice);
}

/// The key in lower case, but for the names that the user chose; the value without quotes.
Setting normalise(const std::vector<Key>& table, Setting setting) {
  const auto control = [](unsigned char c) { return c < ' ' && c != '\t'; };
  if (setting.key.find_first_of("#;*[]\"'\\") != npos ||
      std::ranges::any_of(setting.key, control)) {
    throw InputError(setting.source, cite(setting.key) + " cannot be a key; write NAME = VALUE");
  }
  if (const Key* key = find_key(table, setting.key)) {
    setting.key.replace(0, key->name.size(), key->name);
    const std::size_t dot = setting.key.rfind('.');
    if (key->suffix == Suffix::face && dot > key->name.size()) {
      setting.key.replace(dot, npos, lower(setting.key.substr(dot)));
    }
  }
  if (is_path(setting.key)) return setting;
  std::erase(setting.value, '"');
  std::ranges::replace_if(
      setting.value, [](char c) { return c >= 0 && c < ' '; }, ' ');
  setting.value = unquote(setting.value);
  if (setting.value.find_first_of("#;\\") != npos) {
    throw InputError(setting.source, "the value of " + setting.key + " cannot hold #, ; or \\");
  }
  return setting;
}

po::options_description describe(const std::vector<Key>& table) {
  po::options_description description;
  for (const Key& key : table) {
    if (key.suffix != Suffix::name) {
      description.add_options()(key.name.c_str(), po::value<std::string>());
    }
    if (key.suffix != Suffix::none) {
      description.add_options()((key.name + ".*").c_str(), po::value<std::string>());
    }
  }
  return description;
}

/// Boost returns one option for each of `settings`, in order, which gives each its line.
std::vector<Setting> accept(const std::vector<Key>& table, const po::parsed_options& parsed,
                            std::vector<Setting> settings) {
  std::map<std::string, int> seen;
  for (std::size_t i = 0; i < settings.size(); ++i) {
    Setting& setting = settings[i];
    const po::option& option = parsed.options.at(i);
    if (option.unregistered || find_key(table, option.string_key) == nullptr) {
      refuse_key(table, setting);
    }
    if (!is_path(setting.key)) setting.value = trim(option.value.at(0));
    const auto [earlier, fresh] = seen.emplace(setting.key, setting.source.line);
    if (fresh) continue;
    const int line = earlier->second;
    throw InputError(setting.source,
                     fmt::format("{} is repeated{}; keep one of the two", setting.key,
                                 line > 0 ? fmt::format(" from line {}", line) : ""));
  }
  return settings;
}

std::string strip_comment(const std::string& line, const Source& source) {
  const std::size_t equals = line.find('=');
  const std::string name = equals == npos ? "" : lower(trim(line.substr(0, equals)));
  const bool path = name == "dir" || is_path(name);
  std::size_t mark = line.find_first_of("#;");
  if (path) {  // A comment after a path needs a space before it, and must be outside its quotes.
    const std::size_t start = line.find_first_not_of(" \t", equals + 1);
    if (start != npos && (line[start] == '"' || line[start] == '\'')) {
      mark = line.find_first_of("#;", line.find(line[start], start + 1));
    }
    while (mark != npos && line[mark - 1] != ' ' && line[mark - 1] != '\t') {
      mark = line.find_first_of("#;", mark + 1);
    }
  } else if (mark != npos && mark > equals && line[mark] == ';' && line[mark - 1] != ' ' &&
             parse_number(trim(split(line.substr(mark + 1), ';')[0]))) {
    throw InputError(source, "';' starts a comment; separate the values of a list with commas");
  }
  return trim(line.substr(0, mark));
}

/// The next line that says something, with its continuations, and where it began.
std::optional<Line> next_statement(LineReader& reader) {
  std::optional<Line> statement;
  while (const std::optional<std::string> raw = reader.next()) {
    std::string text = strip_comment(*raw, reader.source());
    if (text.empty() && statement && trim(*raw).empty()) break;
    if (text.empty()) continue;
    if (!statement) statement = Line{"", "", reader.source()};
    const bool continues = text.back() == '\\';
    if (continues) text.back() = ' ';
    statement->text += text;
    if (!continues) break;
  }
  return statement;
}

std::string read_section(const std::vector<Key>& table, const std::string& text,
                         const Source& source) {
  if (text.back() != ']') {
    throw InputError(source, cite(text) + " is not a section; write [name] on a line of its own");
  }
  std::string name = lower(unquote(text.substr(1, text.size() - 2)));
  check_section(table, name, source);
  return name;
}

}  // namespace

std::string section_of(const std::string& key) { return key.substr(0, key.find('.')); }

std::vector<Setting> read_ini(const std::vector<Key>& table, const std::string& bytes,
                              const std::string& file) {
  std::istringstream input(bytes);
  LineReader reader(input, file);
  std::vector<Setting> settings;
  std::stringstream clean;
  std::string prefix;
  while (const std::optional<Line> line = next_statement(reader)) {
    const std::string text = unquote(line->text);
    if (text.empty()) continue;
    if (text[0] == '[') {
      prefix = read_section(table, text, line->source) + ".";
      continue;
    }
    const std::size_t equals = text.find('=');
    const std::string name = unquote(text.substr(0, equals));
    if (equals == npos || name.empty()) {
      throw InputError(line->source, cite(text) + " is not of the form NAME = VALUE; " +
                                         "a line that continues must end in \\");
    }
    if (settings.size() == Deck::most_settings) {
      throw InputError(line->source, fmt::format("a deck may have {} keys", Deck::most_settings));
    }
    settings.push_back(
        normalise(table, {prefix + name, unquote(text.substr(equals + 1)), line->source}));
    clean << settings.back().key << '=' << settings.back().value << '\n';
  }
  const po::options_description description = describe(table);
  return accept(table, po::parse_config_file(clean, description, true), std::move(settings));
}

std::vector<Setting> read_overrides(const std::vector<Key>& table,
                                    std::span<const std::string> overrides) {
  std::vector<Setting> settings;
  std::vector<std::string> arguments;
  for (const std::string& text : overrides) {
    const std::size_t equals = text.find('=');
    const std::string name = trim(decode_line(text.substr(0, equals)));
    const Source source{"--" + name};
    if (equals == npos) throw InputError(source, "a value is missing; write --section.key=value");
    const std::string value = text.substr(equals + 1);
    settings.push_back(
        normalise(table, {name, is_path(name) ? value : decode_line(value), source}));
    if (find_key(table, name) == nullptr) refuse_key(table, settings.back());
    // The space lets an empty value through.
    arguments.push_back("--" + settings.back().key + "= " + settings.back().value);
  }
  const po::options_description description = describe(table);
  po::command_line_parser parser(arguments);
  parser.options(description)
      .style(po::command_line_style::allow_long | po::command_line_style::long_allow_adjacent);
  return accept(table, parser.run(), std::move(settings));
}

std::string write_ini(std::span<const Setting> settings) {
  std::vector<std::string> order;
  std::map<std::string, std::string> bodies;
  for (const Setting& setting : settings) {
    const std::string section = section_of(setting.key);
    if (!bodies.contains(section)) order.push_back(section);
    bodies[section] += setting.key.substr(section.size() + 1) + " = " + setting.value + "\n";
  }
  for (std::string& section : order) section = fmt::format("[{}]\n{}", section, bodies[section]);
  return join(order, "\n");
}

std::string key_help() {
  Deck defaults;
  const std::vector<Key> table = keys(defaults, 1);
  std::ostringstream text;
  for (const std::string& section : sections(table)) {
    po::options_description group("[" + section + "]", 100, 56);
    for (const Key& key : table) {
      if (section_of(key.name) != section) continue;
      const char* suffix = key.suffix == Suffix::name    ? ".NAME"
                           : key.suffix == Suffix::field ? "[.FIELD]"
                           : key.suffix == Suffix::face  ? "[.FACE]"
                           : key.suffix == Suffix::axis  ? "[.AXIS]"
                                                         : key.suffix_form.c_str();
      const std::string help = key.help + (key.fallback.empty() ? "" : " Default: " + key.fallback);
      group.add_options()((key.name + suffix).c_str(),
                          po::value<std::string>()->value_name(key.form), help.c_str());
    }
    group.print(text, 40);
  }
  return text.str();
}

}  // namespace throng
