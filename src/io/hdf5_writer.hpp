/// Writes an HDF5 file from all ranks together, or through rank 0 where that cannot be done.
#pragma once

#include <dirent.h>

#include <functional>
#include <map>
#include <memory>

#include "hdf5.hpp"
#include "throng/io/staging.hpp"

namespace throng {

/// Every function is collective, with the same arguments on every rank but for a slab's, and throws
/// a MachineError on every rank.
class Hdf5Writer {
 public:
  using Fill = std::function<void(Hdf5Writer&)>;

  /// Makes `file` what `fill` writes, complete and on the disk. If a write from all ranks fails,
  /// `fill` runs again through rank 0, and `folder` remembers why.
  ///
  /// `bytes` bounds the size of the file. Once that is reserved, no rank's write can fail for want
  /// of space, which parallel HDF5 would not survive.
  static void write(Folder& folder, const StagedFile& file, Index bytes, const Fill& fill);

  /// Tries a tiny write from all ranks, and sets the folder's funnel_reason if that fails.
  static void probe(Folder& folder);

  Hdf5Writer(const Hdf5Writer&) = delete;
  Hdf5Writer& operator=(const Hdf5Writer&) = delete;
  ~Hdf5Writer() = default;

  [[nodiscard]] const Comm& comm() const { return file_.comm(); }

  void group(const std::string& path);
  void text(const std::string& path, const std::string& name, const std::string& value);
  void integer(const std::string& path, const std::string& name, std::int64_t value);
  void real(const std::string& path, const std::string& name, double value);

  void dataset(const std::string& path, const Dimensions& shape);
  /// Writes this rank's run of the elements in row-major order, which begins at `first`.
  void slab(const std::string& path, Index first, std::span<const double> values);
  /// A dataset that every rank holds.
  void whole(const std::string& path, const Dimensions& shape, std::span<const double> values);

  void make_scale(const std::string& path, const std::string& name);
  void attach_scale(const std::string& path, int dimension, const std::string& scale);

 private:
  struct CloseFolder {
    void operator()(DIR* folder) const { closedir(folder); }
  };

  Hdf5Writer(const StagedFile& file, bool parallel) : file_(file), parallel_(parallel) {}

  void run(Index bytes, const Fill& fill);
  void create();
  hid_t object(const std::string& path);
  herr_t close();
  std::string name_for_mpi();
  hid_t check(hid_t result) const;
  /// Runs `work` on the ranks that have the file open.
  void on_writers(const std::function<void()>& work);
  void attribute(const std::string& path, const std::string& name, hid_t type, const void* value);
  void write_run(const std::string& path, Index first, std::span<const double> values);
  void funnel(const std::string& path, Index first, std::span<const double> values);

  QuietHdf5 quiet_;
  const StagedFile& file_;
  bool parallel_;
  std::unique_ptr<DIR, CloseFolder> folder_;
  hid_t id_ = -1;
  std::map<std::string, hid_t>
      objects_;          ///< They stay open: to open one takes longer than to write it.
  bool failed_ = false;  ///< Whether HDF5 has failed, which every rank then knows.
};

}  // namespace throng
