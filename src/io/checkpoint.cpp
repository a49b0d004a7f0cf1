#include "throng/io/checkpoint.hpp"

#include <fmt/format.h>

#include "stored_data.hpp"
#include "throng/io/solution_file.hpp"

namespace throng {
namespace {

namespace fs = std::filesystem;

bool same_deck(const ArchiveReader& file, const std::string& path, const Deck& deck) {
  return parse_deck(file.text("/", "deck"), path).identity() == deck.identity();
}

}  // namespace

void write_checkpoint(Folder& folder, const Task& task, const Checkpoint& checkpoint) {
  Archive archive;
  archive.note("/", "deck", task.deck.text());
  archive.note("/", "model_group", "current");
  archive.add("current", checkpoint.current);
  if (checkpoint.previous) archive.add("previous", *checkpoint.previous);
  if (checkpoint.progress) archive.add("progress", *checkpoint.progress);
  archive.add("history", checkpoint.history);
  add_data(folder.comm(), archive, "current", task, checkpoint.fit.get());

  StagedFile staged(folder, checkpoint_name);
  Hdf5Writer::write(folder, staged, archive.bytes(),
                    [&](Hdf5Writer& file) { archive.write(file, "checkpoint"); });
  staged.commit();
}

bool has_checkpoint_of(const Comm& comm, const fs::path& folder, const Deck& deck) {
  const std::string path = folder / checkpoint_name;
  try {
    return same_deck(ArchiveReader(comm, path, "checkpoint"), path, deck);
  } catch (const InputError&) {
    return false;
  }
}

Restart read_restart(const Comm& comm, const fs::path& folder, const Deck& deck) {
  const auto found = [&](const fs::path& path, fs::file_type type) {
    std::error_code ignored;
    return comm.any(comm.root() && fs::status(path, ignored).type() == type);
  };
  if (!found(folder, fs::file_type::directory)) {
    throw InputError({folder}, "there is no such folder; --restart takes an earlier output.dir");
  }
  if (const std::string path = folder / checkpoint_name; found(path, fs::file_type::regular)) {
    const ArchiveReader file(comm, path, "checkpoint");
    Checkpoint start{file.solution("current")};
    if (file.has("current/fit")) comm.agree([&] { start.fit = read_kept_fit(path); });
    if (!same_deck(file, path, deck)) {
      return {start, fmt::format("the deck has changed, so {} is only the first guess", path)};
    }
    if (file.has("previous")) start.previous = file.solution("previous");
    if (file.has("progress")) start.progress = file.record("progress");
    start.history = file.history("history");
    return {start, fmt::format("going on from {} after {} steps", path, start.history.size())};
  }
  if (const std::string path = folder / solution_name; found(path, fs::file_type::regular)) {
    return {read_solution(comm, path).start(), path + " is the first guess"};
  }
  return {std::nullopt, folder.string() + " has no checkpoint or solution; starting afresh"};
}

}  // namespace throng
