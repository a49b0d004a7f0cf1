/// The program's commands. Each returns the exit code, and throws an Error if it fails.
#pragma once

#include <map>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "throng/io/results.hpp"

namespace throng {

/// The command line after the command's name, sorted by whom each word is for.
struct Arguments {
  std::string command;
  std::string file;                            ///< The deck, or for eval and simulate the solution.
  std::map<std::string, std::string> options;  ///< The command's own, without their dashes.
  std::vector<std::string> overrides;          ///< As "section.key=value".
  std::vector<std::string> petsc;
  Clock::time_point began;

  [[nodiscard]] std::optional<std::string> option(const std::string& name) const {
    const auto found = options.find(name);
    return found == options.end() ? std::nullopt : std::optional(found->second);
  }
};

/// Throws InputError. `words` begins with the command.
Arguments parse_arguments(std::span<const std::string> words);
bool is_petsc_option(const std::string& word);
std::string usage();

/// Collective.
Deck load_deck(const Comm& comm, const Arguments& arguments);
int solve_command(const Comm& comm, const Arguments& arguments);
int check_command(const Comm& comm, const Arguments& arguments);
int eval_command(const Comm& comm, const Arguments& arguments);
int sweep_command(const Comm& comm, const Arguments& arguments);
int equilibria_command(const Comm& comm, const Arguments& arguments);
int simulate_command(const Comm& comm, const Arguments& arguments);

int exit_code(Status status);
/// ./run draws a result, but does not read decks. This tells it the folder.
void tell_folder(const Comm& comm, const std::string& folder);

/// Becomes the Python program that draws, so MPI must not have started.
[[noreturn]] void plot_command(std::span<const std::string> words);

/// From now on, SIGUSR1, SIGTERM and SIGINT ask a solve to stop at a checkpoint.
void catch_stop_signals();
bool stop_signalled();

}  // namespace throng
