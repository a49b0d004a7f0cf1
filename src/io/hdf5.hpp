/// The little of HDF5 that Throng needs: groups, attributes, and arrays of doubles by slabs.
///
/// Objects are named by their paths. HDF5's own error reports are silenced.
#pragma once

#include <hdf5.h>

#include <string>
#include <vector>

#include "boxes.hpp"
#include "throng/io/table.hpp"

namespace throng {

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

/// Files are replaced whole and never changed in place, so HDF5's locks would only get in the way.
void disable_locks(hid_t access);

/// Selects a run of a dataspace's elements in row-major order, which may be empty.
void select_run(hid_t space, Range run);

/// Not collective: each rank reads for itself. Throws InputError with the cause alone.
class Hdf5Reader {
 public:
  explicit Hdf5Reader(const std::string& path);

  [[nodiscard]] bool has(const std::string& path) const;
  [[nodiscard]] bool has(const std::string& path, const std::string& attribute) const;
  [[nodiscard]] std::string text(const std::string& path, const std::string& name) const;
  [[nodiscard]] std::int64_t integer(const std::string& path, const std::string& name) const;
  [[nodiscard]] double real(const std::string& path, const std::string& name) const;
  [[nodiscard]] Dimensions shape(const std::string& path) const;
  /// A run of the elements in row-major order.
  [[nodiscard]] std::vector<double> slab(const std::string& path, Range elements) const;
  /// A dataset of numbers that another program may have written, with its dimension scales.
  [[nodiscard]] std::optional<Variable> variable(const std::string& path) const;

 private:
  void attribute(const std::string& path, const std::string& name, hid_t type, void* value) const;

  QuietHdf5 quiet_;
  Hid id_;
};

}  // namespace throng
