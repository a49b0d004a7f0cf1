/// checkpoint.h5, and what a restart makes of a folder.
#pragma once

#include <filesystem>

#include "throng/adapt/solve.hpp"
#include "throng/io/folder.hpp"
#include "throng/io/task.hpp"

namespace throng {

inline constexpr const char* checkpoint_name = "checkpoint.h5";

/// Collective. Replaces the folder's checkpoint atomically.
void write_checkpoint(Folder& folder, const Task& task, const Checkpoint& checkpoint);

/// Collective. Whether the folder has a readable checkpoint of this deck.
bool has_checkpoint_of(const Comm& comm, const std::filesystem::path& folder, const Deck& deck);

struct Restart {
  std::optional<Checkpoint> start;
  std::string account;  ///< What was found, for the user.
};

/// Collective. The folder's checkpoint, with its progress if it is of the same deck; or else its
/// solution as a first guess; or nothing. Throws InputError if the folder is missing or a file is
/// damaged.
Restart read_restart(const Comm& comm, const std::filesystem::path& folder, const Deck& deck);

}  // namespace throng
