#include <fmt/format.h>

#include <algorithm>
#include <cctype>

#include "commands.hpp"
#include "throng/io/text.hpp"

namespace throng {
namespace {

constexpr std::size_t npos = std::string::npos;

/// Whether the word after a PETSc option is its value. -log_view would overwrite a deck.
bool is_petsc_value(const std::string& word) {
  const bool ours = word.find(':') == npos && (word.ends_with(".ini") || word.ends_with(".h5"));
  return !ours && !word.starts_with("--") && !is_petsc_option(word);
}

void add_option(Arguments& arguments, const std::string& name, const std::string& value) {
  const bool eval = arguments.command == "eval";
  const bool restart = name == "restart" && arguments.command == "solve";
  if (restart || (name == "points" && eval)) {
    std::optional<std::string>& slot = restart ? arguments.restart : arguments.points;
    if (slot) throw InputError("--" + name + " is given twice; keep one");
    if (value.empty()) throw InputError("--" + name + " needs a path");
    slot = value;
  } else if (eval) {
    throw InputError("eval has no option --" + name + "; it takes --points FILE.csv");
  } else if (nearest(name, std::vector<std::string>{"restart"})) {
    throw InputError("unknown option --" + name + "; only solve takes --restart DIR");
  } else {
    arguments.overrides.push_back(name + "=" + value);
  }
}

void check_command_name(const std::string& command) {
  const std::vector<std::string> commands{"solve", "check", "eval", "plot"};
  if (std::ranges::find(commands, command) != commands.end()) return;
  const std::optional<std::string> guess =
      command.ends_with(".ini") ? "solve " + command : nearest(command, commands);
  throw InputError("unknown command " + cite(command) + "; " +
                   (guess ? "did you mean 'throng " + *guess + "'?" : "see 'throng --help'"));
}

}  // namespace

bool is_petsc_option(const std::string& word) {
  return word.size() > 1 && word[0] == '-' &&
         std::isalpha(static_cast<unsigned char>(word[1])) != 0;
}

Arguments parse_arguments(std::span<const std::string> words) {
  if (words.empty())
    throw InputError("a command is missing, as in 'throng solve DECK'; see --help");
  check_command_name(words[0]);
  Arguments arguments{.command = words[0], .began = Clock::now()};
  for (std::size_t i = 1; i < words.size(); ++i) {
    const std::string& word = words[i];
    const bool more = i + 1 < words.size();
    const std::size_t equals = word.find('=');
    if (word.starts_with("--") && equals != npos) {
      add_option(arguments, word.substr(2, equals - 2), word.substr(equals + 1));
    } else if (word.starts_with("--")) {
      if (!more || words[i + 1].starts_with("--")) {
        throw InputError(word + " needs a value, or is not an option; see 'throng --help'");
      }
      add_option(arguments, word.substr(2), words[++i]);
    } else if (is_petsc_option(word)) {
      if (word.find('.') < equals || word == "-restart" || word == "-points") {
        throw InputError(
            fmt::format("{0} has one dash, which is for PETSc; did you mean -{0}?", word));
      }
      arguments.petsc.push_back(word);
      if (more && is_petsc_value(words[i + 1])) arguments.petsc.push_back(words[++i]);
      // PETSc would answer a missing file with a traceback from every rank.
      if (word == "-options_file") open_input(arguments.petsc.back());
    } else if (arguments.file.empty()) {
      arguments.file = word;
    } else {
      throw InputError("unexpected " + cite(word) + " after " + cite(arguments.file) +
                       "; options are written --section.key=value, in quotes if they hold spaces");
    }
  }
  if (arguments.command == "eval" && (arguments.file.empty() || !arguments.points)) {
    throw InputError("eval needs two files: throng eval DIR/solution.h5 --points FILE.csv");
  }
  if (arguments.file.empty()) {
    throw InputError("the deck is missing: throng " + arguments.command + " DECK [options]");
  }
  return arguments;
}

std::string usage() {
  return R"(Throng solves mean field games, on any number of MPI ranks.

  throng solve DECK [--section.key=value ...] [--restart DIR] [PETSc options]
  throng check DECK [--section.key=value ...]     the derived system, its sizes and memory
  throng eval DIR/solution.h5 --points FILE.csv   the fields at the points, as CSV
  throng plot DIR                                 pictures of a result
  throng --help | --version

--restart goes on from DIR's checkpoint, or starts from its solution.
Options with one dash, such as -snes_monitor and -log_view, go to PETSc.

Exit codes: 0 converged, 1 the machine failed, 2 bad input, 3 inaccurate, 4 diverged,
75 interrupted by SIGUSR1, SIGTERM or SIGINT, with a checkpoint of the last step.

The keys of a deck follow. Any can be set on the command line; "auto" or an empty value unsets one.
A list takes one value, or one for each axis. KEY.FIELD sets a key for one field alone.

)" + key_help();
}

Deck load_deck(const Comm& comm, const Arguments& arguments) {
  return share_deck(comm, broadcast_deck(comm, arguments.file), arguments.file,
                    arguments.overrides);
}

}  // namespace throng
