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

struct Command {
  std::string name;
  bool takes_deck;  ///< And so any of its keys.
  std::vector<std::string> options;
};

const std::vector<Command>& commands() {
  static const std::vector<Command> all{
      {"solve", true, {"restart"}},
      {"sweep", true, {"over", "folds", "restart"}},
      {"equilibria", true, {"restart"}},
      {"check", true, {}},
      {"eval", false, {"points"}},
      {"simulate", false, {"players", "seed", "times", "steps", "horizon"}},
      {"plot", false, {}}};
  return all;
}

void add_option(Arguments& arguments, const Command& command, const std::string& name,
                const std::string& value) {
  if (std::ranges::count(command.options, name) > 0) {
    if (!arguments.options.emplace(name, value).second)
      throw InputError("--" + name + " is given twice; keep one");
    if (value.empty())
      throw InputError(
          "--" + name +
          (name == "restart" || name == "points" ? " needs a path" : " needs a value"));
    return;
  }
  if (!command.takes_deck) {
    throw InputError(fmt::format("{} has no option --{}; it takes --{}{}", command.name, name,
                                 join(command.options, ", --"),
                                 command.name == "eval" ? " FILE.csv" : ""));
  }
  for (const Command& other : commands()) {
    const std::optional<std::string> meant = nearest(name, other.options);
    if (!meant || name.find('.') != npos) continue;
    throw InputError(fmt::format("unknown option --{}; {} takes --{}", name,
                                 nearest(name, command.options) ? command.name : other.name,
                                 *meant));
  }
  arguments.overrides.push_back(name + "=" + value);
}

const Command& find_command(const std::string& name) {
  std::vector<std::string> names;
  for (const Command& command : commands()) {
    if (command.name == name) return command;
    names.push_back(command.name);
  }
  const std::optional<std::string> guess =
      name.ends_with(".ini") ? "solve " + name : nearest(name, names);
  throw InputError("unknown command " + cite(name) + "; " +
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
  const Command& command = find_command(words[0]);
  Arguments arguments{.command = words[0], .began = Clock::now()};
  for (std::size_t i = 1; i < words.size(); ++i) {
    const std::string& word = words[i];
    const bool more = i + 1 < words.size();
    const std::size_t equals = word.find('=');
    if (word.starts_with("--") && equals != npos) {
      add_option(arguments, command, word.substr(2, equals - 2), word.substr(equals + 1));
    } else if (word == "--folds") {
      add_option(arguments, command, "folds", "yes");
    } else if (word.starts_with("--")) {
      if (!more || words[i + 1].starts_with("--")) {
        throw InputError(word + " needs a value, or is not an option; see 'throng --help'");
      }
      add_option(arguments, command, word.substr(2), words[++i]);
    } else if (is_petsc_option(word)) {
      if (word.find('.') < equals || word == "-restart" || word == "-points" ||
          std::ranges::count(command.options, word.substr(1)) > 0) {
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
  if (arguments.command == "eval" && (arguments.file.empty() || !arguments.option("points"))) {
    throw InputError("eval needs two files: throng eval DIR/solution.h5 --points FILE.csv");
  }
  if (arguments.command == "simulate" && arguments.file.empty())
    throw InputError("the result is missing: throng simulate DIR --players 1000");
  if (arguments.command == "sweep" && !arguments.file.empty() && !arguments.option("over"))
    throw InputError("sweep needs its values, as in --over define.nu=1:0.1:10");
  if (arguments.file.empty()) {
    throw InputError("the deck is missing: throng " + arguments.command + " DECK [options]");
  }
  return arguments;
}

std::string usage() {
  return R"(Throng solves mean field games, on any number of MPI ranks.

  throng solve DECK [--section.key=value ...] [--restart DIR] [PETSc options]
  throng sweep DECK --over KEY=FROM:TO:COUNT [--folds]   follow a solution along a parameter
  throng equilibria DECK                          look for other solutions
  throng check DECK [--section.key=value ...]     the derived system, its sizes and memory
  throng eval DIR/solution.h5 --points FILE.csv   the fields at the points, as CSV
  throng simulate DIR [--players N] [--seed N]    the paths of single players, as CSV
  throng plot DIR [--paths FILE.csv]              pictures of a result, or a sweep's diagram
  throng --help | --version

--restart goes on from DIR's checkpoint, or starts from its solution.
sweep and equilibria take solve's options. --over also takes a list, as KEY=1,0.5,0.2, and --folds
goes round turning points. A sweep that was stopped goes on when its command is repeated.
simulate also takes --times N to record, --steps N, and for a stationary game --horizon T.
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
