/// A folder that one run at a time may write to.
///
/// Rank 0 holds a lock on a file there that serves no other purpose: on NFS, a lock on a file with
/// data would block MPI-IO's own. The kernel releases the lock however the process ends.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "throng/parallel/comm.hpp"

namespace throng {

class Folder {
 public:
  /// Collective. Creates the folder, locks it, and removes what a killed run left. Throws
  /// InputError if another run holds it, or if files of these names cannot be put there.
  Folder(Comm comm, std::filesystem::path path, const std::vector<std::string>& names);
  Folder(Folder&& other) noexcept;
  Folder& operator=(Folder&&) = delete;
  /// Not collective.
  ~Folder();

  [[nodiscard]] const Comm& comm() const { return comm_; }
  [[nodiscard]] const std::filesystem::path& path() const { return path_; }

  /// A new name for a temporary, which the next run removes if this one does not.
  [[nodiscard]] std::filesystem::path temporary_name() const;

  /// Why files are written through rank 0 alone; empty while all ranks write.
  std::string funnel_reason;
  /// Whether a file must be on the disk before it gets its name. If not, it still outlasts a kill,
  /// though not a power cut.
  bool durable = true;

 private:
  void lock();

  Comm comm_;
  std::filesystem::path path_;
  int lock_ = -1;
};

}  // namespace throng
