/// A deck made ready to solve: every fault in it has been found by the time a Task exists.
#pragma once

#include "throng/approx/grid.hpp"
#include "throng/io/data.hpp"
#include "throng/io/deck.hpp"
#include "throng/model/problem.hpp"
#include "throng/parallel/comm.hpp"

namespace throng {

struct Task {
  Deck deck;
  Model model;
  Grid grid;  ///< Where the result is sampled.
  DataSet data;
  std::vector<Observations> observations;
  std::vector<std::string> notes;  ///< Of those two.
};

/// Collective. Rank 0 reads the file, and every rank gets its bytes.
std::string broadcast_deck(const Comm& comm, const std::string& path);

/// Collective. parse_deck(), with the tables that it names read in the same way.
Deck share_deck(const Comm& comm, const std::string& bytes, const std::string& file,
                std::span<const std::string> overrides);

/// Collective. Throws InputError, or Stop if the alarm ends the integration of known functions.
Task make_task(const Comm& comm, Deck deck, const Supplies& supplies = {});

/// Equally spaced from LOW; only periodic axes leave out HIGH. In more than three dimensions of
/// space, the default has one point along all but the first two.
Grid output_grid(const Domain& domain, const std::optional<std::vector<int>>& counts);

/// A refusal by the solver, which knows no files, with the deck's name before it.
InputError in_deck(const Task& task, const InputError& error);

}  // namespace throng
