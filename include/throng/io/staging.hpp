/// Replaces files so that a kill or a full disk leaves the last good ones.
///
/// Each file is written under a temporary name in space reserved beforehand. Only when all are on
/// the disk is any renamed.
#pragma once

#include <filesystem>
#include <string>

#include "throng/io/folder.hpp"

namespace throng {

/// Collective. Throws a MachineError if the disk or `ulimit -f` rules out a file of this size.
void require_room(const Comm& comm, const std::filesystem::path& target, Index bytes);

/// Every function is collective, and throws a MachineError that names the file on every rank.
class StagedFile {
 public:
  StagedFile(const Folder& folder, const std::string& name);
  /// With `text`, as rank 0 has it, already written.
  StagedFile(const Folder& folder, const std::string& name, const std::string& text);
  StagedFile(const StagedFile&) = delete;
  StagedFile& operator=(const StagedFile&) = delete;
  /// Not collective. Removes the temporary unless it was committed.
  ~StagedFile();

  [[nodiscard]] const Comm& comm() const { return comm_; }
  [[nodiscard]] const std::string& temporary() const { return temporary_; }

  void reserve(Index bytes) const;
  /// Gives back what was reserved beyond this size, which counts on rank 0.
  void trim(Index bytes) const;
  void sync() const;
  void commit();

  /// Not collective.
  [[noreturn]] void fail(const std::string& reason) const;

 private:
  void on_root(const std::function<int()>& call) const;

  Comm comm_;
  std::filesystem::path target_;
  std::string temporary_;
  bool durable_;
  int descriptor_ = -1;
};

}  // namespace throng
