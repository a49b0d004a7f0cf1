/// Records, solutions and histories as HDF5 groups: what solution files and checkpoints share.
///
/// Each array carries a checksum that does not depend on how it is dealt among ranks.
#pragma once

#include <functional>

#include "hdf5_writer.hpp"
#include "throng/adapt/solve.hpp"

namespace throng {

/// Collects what is to be written, so that its size is known before the file is made.
class Archive {
 public:
  void add(const std::string& group, Record record);
  /// Collective.
  void add(const std::string& group, const Solution& solution);
  void add(const std::string& group, const std::vector<Step>& history);
  void note(const std::string& path, const std::string& name, std::string text);

  /// A bound on the size of a file that holds all this.
  [[nodiscard]] Index bytes() const;

  /// Collective. `format` says what the file is: "solution" or "checkpoint".
  void write(Hdf5Writer& file, const std::string& format) const;

 private:
  struct Note {
    std::string path, name, text;
  };
  std::vector<std::pair<std::string, Record>> records_;
  std::vector<Note> notes_;
};

/// Every function is collective, and throws an InputError that names the file on every rank.
class ArchiveReader {
 public:
  /// An empty `format` takes either.
  ArchiveReader(Comm comm, std::string path, const std::string& format);

  [[nodiscard]] bool has(const std::string& group) const;
  [[nodiscard]] bool has(const std::string& path, const std::string& attribute) const;
  [[nodiscard]] std::string text(const std::string& path, const std::string& name) const;
  [[nodiscard]] double real(const std::string& path, const std::string& name) const;
  [[nodiscard]] Record record(const std::string& group) const;
  [[nodiscard]] Domain domain(const std::string& group) const;
  [[nodiscard]] Solution solution(const std::string& group) const;
  [[nodiscard]] std::vector<Step> history(const std::string& group) const;

 private:
  void guarded(const std::function<void()>& work) const;

  Comm comm_;
  std::string path_;
  std::unique_ptr<Hdf5Reader> file_;
};

/// Adds a group that ArchiveReader::domain() reads back.
void add_domain(Archive& archive, const std::string& group, const Domain& domain);

}  // namespace throng
