/// The little of HDF5 that Throng needs: groups, attributes, and arrays of doubles by slabs.
///
/// Objects are named by their paths. HDF5's own error reports are silenced.
#pragma once

#include <dirent.h>
#include <hdf5.h>

#include <span>
#include <string>
#include <vector>

#include "throng/base/record.hpp"
#include "throng/io/staging.hpp"

namespace throng {

using Shape = std::vector<Index>;

Index element_count(const Shape& shape);

/// Owns an identifier of any kind.
class Hid {
 public:
  explicit Hid(hid_t id) : id_(id) {}
  Hid(const Hid&) = delete;
  Hid& operator=(const Hid&) = delete;
  ~Hid() {
    if (id_ >= 0) H5Idec_ref(id_);
  }
  operator hid_t() const { return id_; }

 private:
  hid_t id_;
};

/// Turns off HDF5's printing of errors for as long as it lives.
class QuietHdf5 {
 public:
  QuietHdf5();
  QuietHdf5(const QuietHdf5&) = delete;
  QuietHdf5& operator=(const QuietHdf5&) = delete;
  ~QuietHdf5();

 private:
  H5E_auto2_t printer_ = nullptr;
  void* data_ = nullptr;
};

/// Every function is collective, with the same arguments on every rank but for a slab's.
class Hdf5Writer {
 public:
  /// `bytes` bounds the size of the file. Once that is reserved, no rank's write can fail for
  /// want of space, which parallel HDF5 would not survive.
  Hdf5Writer(const StagedFile& file, Index bytes);
  Hdf5Writer(const Hdf5Writer&) = delete;
  Hdf5Writer& operator=(const Hdf5Writer&) = delete;
  ~Hdf5Writer();

  [[nodiscard]] const Comm& comm() const { return file_.comm(); }

  void group(const std::string& path);
  void text(const std::string& path, const std::string& name, const std::string& value);
  void integer(const std::string& path, const std::string& name, std::int64_t value);
  void real(const std::string& path, const std::string& name, double value);

  void dataset(const std::string& path, const Shape& shape);
  /// Writes this rank's run of the elements in row-major order, which begins at `first`.
  void slab(const std::string& path, Index first, std::span<const double> values);
  /// A dataset that every rank holds.
  void whole(const std::string& path, const Shape& shape, std::span<const double> values);

  void make_scale(const std::string& path, const std::string& name);
  void attach_scale(const std::string& path, int dimension, const std::string& scale);

  /// Leaves the file complete and on the disk.
  void close();

 private:
  struct CloseFolder {
    void operator()(DIR* folder) const { closedir(folder); }
  };

  std::string name_for_mpi();
  hid_t check(hid_t result) const;
  void together(const std::function<void()>& work);
  void attribute(const std::string& path, const std::string& name, hid_t type, const void* value);

  QuietHdf5 quiet_;
  const StagedFile& file_;
  std::unique_ptr<DIR, CloseFolder> folder_;
  hid_t id_ = -1;
  bool failed_together_ = false;
};

/// Not collective: each rank reads for itself. Throws InputError with the cause alone.
class Hdf5Reader {
 public:
  explicit Hdf5Reader(const std::string& path);

  [[nodiscard]] bool has(const std::string& path) const;
  [[nodiscard]] bool has(const std::string& path, const std::string& attribute) const;
  [[nodiscard]] std::string text(const std::string& path, const std::string& name) const;
  [[nodiscard]] std::int64_t integer(const std::string& path, const std::string& name) const;
  [[nodiscard]] double real(const std::string& path, const std::string& name) const;
  [[nodiscard]] Shape shape(const std::string& path) const;
  /// A run of the elements in row-major order.
  [[nodiscard]] std::vector<double> slab(const std::string& path, Range elements) const;

 private:
  void attribute(const std::string& path, const std::string& name, hid_t type, void* value) const;

  QuietHdf5 quiet_;
  Hid id_;
};

}  // namespace throng
