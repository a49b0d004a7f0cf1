/// The program's commands. Each returns the exit code, and throws an Error if it fails.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "throng/io/results.hpp"

namespace throng {

/// The command line after the command's name, sorted by whom each word is for.
struct Arguments {
  std::string command;
  std::string file;  ///< The deck, or for eval the solution.
  std::optional<std::string> restart, points;
  std::vector<std::string> overrides;  ///< As "section.key=value".
  std::vector<std::string> petsc;
  Clock::time_point began;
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

/// Becomes the Python program that draws, so MPI must not have started.
[[noreturn]] void plot_command(std::span<const std::string> words);

/// From now on, SIGUSR1, SIGTERM and SIGINT ask a solve to stop at a checkpoint.
void catch_stop_signals();

}  // namespace throng
