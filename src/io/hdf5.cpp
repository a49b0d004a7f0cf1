#include "hdf5.hpp"

#include <hdf5_hl.h>

#include <cerrno>
#include <cstring>
#include <numeric>
#include <utility>

#include "throng/base/error.hpp"

namespace throng {
namespace {

/// Files are replaced whole and never changed in place, so HDF5's locks would only get in the way.
void disable_locks(hid_t access) { H5Pset_file_locking(access, false, true); }

hid_t open_to_read(const std::string& path) {
  const Hid access(H5Pcreate(H5P_FILE_ACCESS));
  disable_locks(access);
  const hid_t file = H5Fopen(path.c_str(), H5F_ACC_RDONLY, access);
  if (file >= 0) return file;
  throw InputError(H5Fis_hdf5(path.c_str()) > 0 ? "the file is damaged or cut short"
                                                : "this is not an HDF5 file");
}

hid_t intact(hid_t result, const std::string& what) {
  if (result < 0) throw InputError("the file is damaged: cannot read '" + what + "'");
  return result;
}

Shape shape_of(hid_t space) {
  std::vector<hsize_t> sizes(std::max(0, H5Sget_simple_extent_ndims(space)));
  H5Sget_simple_extent_dims(space, sizes.data(), nullptr);
  return {sizes.begin(), sizes.end()};
}

/// Cuts a row-major run of a dataset into at most 2 d - 1 boxes, each contiguous in the file, and
/// calls `transfer` with the box in memory, the box in the file, and its offset in the run.
void for_each_box(hid_t dataset, Range run,
                  const std::function<void(hid_t, hid_t, Index)>& transfer) {
  const Hid space(H5Dget_space(dataset));
  const Shape shape = shape_of(space);
  if (shape.empty() && !run.empty()) return transfer(H5S_ALL, H5S_ALL, 0);
  for (Index at = run.begin; at < run.end;) {
    std::vector<hsize_t> start(shape.size(), 0), count(shape.begin(), shape.end());
    Index stride = element_count(shape);
    Index taken = 0;
    for (std::size_t a = 0; taken == 0; ++a) {
      stride /= shape[a];
      const Index index = at / stride % shape[a];
      const Index layers =
          at % stride == 0 ? std::min(shape[a] - index, (run.end - at) / stride) : 0;
      start[a] = index;
      count[a] = std::max<Index>(layers, 1);
      taken = layers * stride;
    }
    H5Sselect_hyperslab(space, H5S_SELECT_SET, start.data(), nullptr, count.data(), nullptr);
    const Hid memory(H5Screate_simple(static_cast<int>(count.size()), count.data(), nullptr));
    transfer(memory, space, at - run.begin);
    at += taken;
  }
}

}  // namespace

Index element_count(const Shape& shape) {
  return std::accumulate(shape.begin(), shape.end(), Index{1}, std::multiplies());
}

QuietHdf5::QuietHdf5() {
  H5Eget_auto2(H5E_DEFAULT, &printer_, &data_);
  H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
}

QuietHdf5::~QuietHdf5() {
  // HDF5 leaks on a damaged file and would complain of that at exit, so a failure keeps it quiet.
  if (std::uncaught_exceptions() == 0) H5Eset_auto2(H5E_DEFAULT, printer_, data_);
}

Hdf5Writer::Hdf5Writer(const StagedFile& file, Index bytes) : file_(file) {
  file.reserve(bytes);
  const Hid access(H5Pcreate(H5P_FILE_ACCESS));
  if (comm().size() > 1) check(H5Pset_fapl_mpio(access, comm().get(), MPI_INFO_NULL));
  disable_locks(access);
  // The 1.8 format has checksums on its metadata, and attributes of any size.
  check(H5Pset_libver_bounds(access, H5F_LIBVER_V18, H5F_LIBVER_V18));
  const std::string name = name_for_mpi();
  together([&] { id_ = check(H5Fcreate(name.c_str(), H5F_ACC_TRUNC, H5P_DEFAULT, access)); });
  try {
    file.reserve(bytes);  // Creating the file gave the space back.
  } catch (const Error&) {
    H5Fclose(id_);
    throw;
  }
}

Hdf5Writer::~Hdf5Writer() {
  // Closing is collective: after an error that the others have not seen, it would never return.
  if (id_ >= 0 && (failed_together_ || comm().size() == 1)) H5Fclose(id_);
}

/// Open MPI overruns a buffer on a long path, and ROMIO reads a colon as the end of a prefix. Such
/// a folder is reached through its descriptor instead.
std::string Hdf5Writer::name_for_mpi() {
  const std::filesystem::path path = file_.temporary();
  if (path.native().size() < 180 && path.native().find(':') == std::string::npos) return path;
  folder_.reset(opendir(path.parent_path().c_str()));
  if (!folder_) return path;
  return std::filesystem::path("/proc/self/fd") / std::to_string(dirfd(folder_.get())) /
         path.filename();
}

hid_t Hdf5Writer::check(hid_t result) const {
  if (result >= 0) return result;
  const bool known = errno == ENOSPC || errno == EDQUOT || errno == EFBIG || errno == EIO;
  file_.fail(known ? std::strerror(errno) : "HDF5 failed");
}

void Hdf5Writer::together(const std::function<void()>& work) {
  failed_together_ = true;
  comm().agree(work);
  failed_together_ = false;
}

void Hdf5Writer::group(const std::string& path) {
  const Hid created(check(H5Gcreate2(id_, path.c_str(), H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT)));
}

void Hdf5Writer::attribute(const std::string& path, const std::string& name, hid_t type,
                           const void* value) {
  const Hid space(H5Screate(H5S_SCALAR));
  const Hid object(check(H5Oopen(id_, path.c_str(), H5P_DEFAULT)));
  const Hid created(check(H5Acreate2(object, name.c_str(), type, space, H5P_DEFAULT, H5P_DEFAULT)));
  check(H5Awrite(created, type, value));
}

void Hdf5Writer::text(const std::string& path, const std::string& name, const std::string& value) {
  const Hid type(H5Tcopy(H5T_C_S1));
  check(H5Tset_size(type, value.size() + 1));
  check(H5Tset_cset(type, H5T_CSET_UTF8));
  attribute(path, name, type, value.c_str());
}

void Hdf5Writer::integer(const std::string& path, const std::string& name, std::int64_t value) {
  attribute(path, name, H5T_NATIVE_INT64, &value);
}

void Hdf5Writer::real(const std::string& path, const std::string& name, double value) {
  attribute(path, name, H5T_NATIVE_DOUBLE, &value);
}

void Hdf5Writer::dataset(const std::string& path, const Shape& shape) {
  const std::vector<hsize_t> sizes(shape.begin(), shape.end());
  const Hid space(check(H5Screate_simple(static_cast<int>(sizes.size()), sizes.data(), nullptr)));
  const Hid layout(H5Pcreate(H5P_DATASET_CREATE));
  check(H5Pset_fill_time(layout, H5D_FILL_TIME_NEVER));
  const Hid created(check(
      H5Dcreate2(id_, path.c_str(), H5T_IEEE_F64LE, space, H5P_DEFAULT, layout, H5P_DEFAULT)));
}

void Hdf5Writer::slab(const std::string& path, Index first, std::span<const double> values) {
  const Hid data(check(H5Dopen2(id_, path.c_str(), H5P_DEFAULT)));
  together([&] {
    for_each_box(data, {first, first + std::ssize(values)}, [&](hid_t from, hid_t to, Index at) {
      check(H5Dwrite(data, H5T_NATIVE_DOUBLE, from, to, H5P_DEFAULT, &values[at]));
    });
  });
}

void Hdf5Writer::whole(const std::string& path, const Shape& shape,
                       std::span<const double> values) {
  dataset(path, shape);
  slab(path, 0, values.first(comm().root() ? values.size() : 0));
}

void Hdf5Writer::make_scale(const std::string& path, const std::string& name) {
  const Hid data(check(H5Dopen2(id_, path.c_str(), H5P_DEFAULT)));
  check(H5DSset_scale(data, name.c_str()));
}

void Hdf5Writer::attach_scale(const std::string& path, int dimension, const std::string& scale) {
  const Hid data(check(H5Dopen2(id_, path.c_str(), H5P_DEFAULT)));
  const Hid axis(check(H5Dopen2(id_, scale.c_str(), H5P_DEFAULT)));
  check(H5DSattach_scale(data, axis, dimension));
}

void Hdf5Writer::close() {
  // In parallel, the flush is what makes every node send its slabs to the disk.
  together([&] { check(H5Fflush(id_, H5F_SCOPE_GLOBAL)); });
  together([&] { check(H5Fclose(std::exchange(id_, -1))); });
  file_.sync();
}

Hdf5Reader::Hdf5Reader(const std::string& path) : id_(open_to_read(path)) {}

bool Hdf5Reader::has(const std::string& path) const {
  return intact(H5Lexists(id_, path.c_str(), H5P_DEFAULT), path) > 0;
}

bool Hdf5Reader::has(const std::string& path, const std::string& attribute) const {
  return intact(H5Aexists_by_name(id_, path.c_str(), attribute.c_str(), H5P_DEFAULT), path) > 0;
}

void Hdf5Reader::attribute(const std::string& path, const std::string& name, hid_t type,
                           void* value) const {
  intact(has(path, name) ? 0 : -1, name);
  const Hid opened(
      intact(H5Aopen_by_name(id_, path.c_str(), name.c_str(), H5P_DEFAULT, H5P_DEFAULT), name));
  const Hid space(H5Aget_space(opened));
  intact(H5Sget_simple_extent_npoints(space) == 1 ? H5Aread(opened, type, value) : -1, name);
}

std::string Hdf5Reader::text(const std::string& path, const std::string& name) const {
  intact(has(path, name) ? 0 : -1, name);
  const Hid opened(
      intact(H5Aopen_by_name(id_, path.c_str(), name.c_str(), H5P_DEFAULT, H5P_DEFAULT), name));
  const Hid type(H5Aget_type(opened));
  const bool plain = H5Tget_class(type) == H5T_STRING && H5Tis_variable_str(type) == 0;
  intact(plain && H5Tget_size(type) < (1U << 28) ? 0 : -1, name);
  std::string value(H5Tget_size(type), '\0');
  attribute(path, name, type, value.data());
  return value.substr(0, value.find('\0'));
}

std::int64_t Hdf5Reader::integer(const std::string& path, const std::string& name) const {
  std::int64_t value = 0;
  attribute(path, name, H5T_NATIVE_INT64, &value);
  return value;
}

double Hdf5Reader::real(const std::string& path, const std::string& name) const {
  double value = 0;
  attribute(path, name, H5T_NATIVE_DOUBLE, &value);
  return value;
}

Shape Hdf5Reader::shape(const std::string& path) const {
  const Hid data(intact(H5Dopen2(id_, path.c_str(), H5P_DEFAULT), path));
  const Hid space(intact(H5Dget_space(data), path));
  Shape shape = shape_of(space);
  // A shape that promises more than the file stores must not reach an allocation.
  double bytes = sizeof(double);
  for (const Index size : shape) bytes *= static_cast<double>(static_cast<hsize_t>(size));
  intact(bytes <= static_cast<double>(H5Dget_storage_size(data)) ? 0 : -1, path);
  return shape;
}

std::vector<double> Hdf5Reader::slab(const std::string& path, Range elements) const {
  const Hid data(intact(H5Dopen2(id_, path.c_str(), H5P_DEFAULT), path));
  std::vector<double> values(elements.size());
  for_each_box(data, elements, [&](hid_t to, hid_t from, Index at) {
    intact(H5Dread(data, H5T_NATIVE_DOUBLE, to, from, H5P_DEFAULT, &values[at]), path);
  });
  return values;
}

}  // namespace throng
