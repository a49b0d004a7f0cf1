/// Studies of a deck, and the folder that holds their table and a result for each row.
#pragma once

#include "throng/io/results.hpp"
#include "throng/study/study.hpp"

namespace throng {

/// A deck as it was given.
struct DeckSource {
  std::string bytes, file;
  std::vector<std::string> overrides;
  Supplies supplies;

  /// Collective. With one more setting, as "define.nu=0.1", if it is not empty; and with a line of
  /// [data] for each table that is given and has none.
  [[nodiscard]] Deck deck(const Comm& comm, const std::string& setting = "") const;
};

struct SweepRequest {
  std::string key;
  std::vector<std::string> values;
  bool folds = false;

  /// From "KEY=FROM:TO:COUNT" or "KEY=A,B,C". Throws InputError.
  static SweepRequest parse(const std::string& text, bool folds);
};

struct StudyRow {
  std::string value;  ///< Of the swept key.
  std::shared_ptr<const Task> task;
  Finding finding;
  std::optional<Bookmark> bookmark;
  std::shared_ptr<Profile> profile;  ///< Of the work since the row before.
  Clock::duration elapsed{};         ///< Likewise.
};

std::string event_name(Event event);

/// What a study is run with.
struct StudyRun {
  Comm comm;
  Observer& observer;
  Clock::time_point began;
  std::function<void(StudyRow)> report;
  std::optional<Checkpoint> start;
  std::optional<Bookmark> resumed;
};

/// Collective. Throws InputError unless the deck takes the first value and the last. Returns the
/// deck at the first.
Deck check_sweep(const Comm& comm, const DeckSource& source, const SweepRequest& request);

/// Collective. These throw Stop if a signal or the limit on time ends them.
void sweep_deck(const StudyRun& run, const DeckSource& source, const SweepRequest& request);
/// Returns the number of starts that it tried.
int search_deck(const StudyRun& run, const DeckSource& source);

/// Every function is collective.
class StudyFolder {
 public:
  /// `key` is empty for a search. Studies with the same `identity` can go on from each other.
  StudyFolder(const Comm& comm, const std::filesystem::path& path, std::string key,
              std::string identity = "");

  struct Resumption {
    Checkpoint start;
    Bookmark bookmark;
  };
  /// Takes over the rows of an earlier run of this sweep, if the folder has any; those of one that
  /// had finished only if `even_finished`.
  std::optional<Resumption> resume(bool even_finished);

  /// Writes the result of a row, and adds it to the table.
  void add(StudyRow& row);
  void finish();

  [[nodiscard]] std::filesystem::path table() const { return folder_.path() / (name_ + ".csv"); }
  [[nodiscard]] Index rows() const { return std::ssize(lines_); }
  /// The status of the worst row.
  [[nodiscard]] Status status() const { return worst_; }

 private:
  void commit(bool finished);
  [[nodiscard]] std::string line_of(const StudyRow& row, const std::string& folder);

  std::string key_, identity_, name_;
  Folder folder_;
  std::vector<std::string> constants_, numbers_, lines_;
  Status worst_ = Status::converged;
  std::optional<std::string> probed_;  ///< The funnel_reason of an earlier row.
  /// The last row from which a sweep can go on, and the table up to there.
  std::optional<Bookmark> bookmark_;
  std::string bookmarked_folder_;
  Index bookmarked_rows_ = 0;
  Status bookmarked_worst_ = Status::converged;
};

}  // namespace throng
