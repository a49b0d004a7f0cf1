/// Where the table of a line is: in memory, in its file, or in an earlier run's copy.
#pragma once

#include "throng/io/data.hpp"

namespace throng {

class TableSource {
 public:
  /// Collective. `file` is as the deck has it.
  TableSource(const Comm& comm, const Statement& statement, const std::string& name,
              const std::string& file, const Supplies& supplies);

  /// The checkpoint or the solution to take it from, if its own file has gone.
  [[nodiscard]] const std::optional<std::string>& copy() const { return copy_; }
  [[nodiscard]] std::string note_of_copy() const;

  /// On one rank. Throws InputError.
  [[nodiscard]] Table read(const WantedColumns& wanted, const Problem& frame) const;

 private:
  std::string name_, path_;
  std::shared_ptr<const GivenTable> given_;
  std::optional<std::string> copy_;
};

}  // namespace throng
