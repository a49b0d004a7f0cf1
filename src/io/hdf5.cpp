#include "hdf5.hpp"

#include <hdf5_hl.h>

#include <exception>
#include <utility>

#include "throng/base/error.hpp"

namespace throng {
namespace {

bool is_hdf5(const std::string& path, [[maybe_unused]] hid_t access) {
#if H5_VERSION_GE(1, 12, 0)
  return H5Fis_accessible(path.c_str(), access) > 0;
#else
  return H5Fis_hdf5(path.c_str()) > 0;
#endif
}

hid_t open_to_read(const std::string& path) {
  const Hid access(H5Pcreate(H5P_FILE_ACCESS));
  disable_locks(access);
  const hid_t file = H5Fopen(path.c_str(), H5F_ACC_RDONLY, access);
  if (file >= 0) return file;
  throw InputError(is_hdf5(path, access) ? "the file is damaged or cut short"
                                         : "this is not an HDF5 file");
}

hid_t intact(hid_t result, const std::string& what) {
  if (result < 0) throw InputError("the file is damaged: cannot read '" + what + "'");
  return result;
}

Dimensions shape_of(hid_t space) {
  std::vector<hsize_t> sizes(std::max(0, H5Sget_simple_extent_ndims(space)));
  H5Sget_simple_extent_dims(space, sizes.data(), nullptr);
  return {sizes.begin(), sizes.end()};
}

/// The last part of its path.
std::string name_of(hid_t object) {
  std::string path(std::max<ssize_t>(H5Iget_name(object, nullptr, 0), 0), '\0');
  H5Iget_name(object, path.data(), path.size() + 1);
  return path.substr(path.rfind('/') + 1);
}

/// None, unless each has a scale or is one.
std::vector<std::string> dimension_names(hid_t data, std::size_t rank) {
  if (rank == 1 && H5DSis_scale(data) > 0) return {name_of(data)};
  std::vector<std::string> names;
  const auto add = [](hid_t, unsigned, hid_t scale, void* list) -> herr_t {
    static_cast<std::vector<std::string>*>(list)->push_back(name_of(scale));
    return 1;
  };
  for (unsigned d = 0; d < rank && H5DSget_num_scales(data, d) > 0; ++d)
    H5DSiterate_scales(data, d, nullptr, add, &names);
  return names.size() == rank ? names : std::vector<std::string>();
}

}  // namespace

void disable_locks(hid_t access) { H5Pset_file_locking(access, false, true); }

void select_run(hid_t space, Range run) {
  const Dimensions shape = shape_of(space);
  if (shape.empty() && !run.empty()) return;  // A scalar, which is selected already.
  H5Sselect_none(space);
  H5S_seloper_t join = H5S_SELECT_SET;
  for (const Block& block : blocks_of_run(shape, run)) {
    std::vector<hsize_t> start;
    std::vector<hsize_t> count;
    for (const Range side : block.extent) {
      start.push_back(side.begin);
      count.push_back(side.size());
    }
    H5Sselect_hyperslab(space, std::exchange(join, H5S_SELECT_OR), start.data(), nullptr,
                        count.data(), nullptr);
  }
}

QuietHdf5::QuietHdf5() {
  H5Eget_auto2(H5E_DEFAULT, &printer_, &data_);
  H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
}

QuietHdf5::~QuietHdf5() {
  // HDF5 leaks on a damaged file and would complain of that at exit, so a failure keeps it quiet.
  if (std::uncaught_exceptions() == 0) H5Eset_auto2(H5E_DEFAULT, printer_, data_);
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

Dimensions Hdf5Reader::shape(const std::string& path) const {
  const Hid data(intact(H5Dopen2(id_, path.c_str(), H5P_DEFAULT), path));
  const Hid space(intact(H5Dget_space(data), path));
  Dimensions shape = shape_of(space);
  // A shape that promises more than the file stores must not reach an allocation.
  double bytes = sizeof(double);
  for (const Index size : shape) bytes *= static_cast<double>(static_cast<hsize_t>(size));
  intact(bytes <= static_cast<double>(H5Dget_storage_size(data)) ? 0 : -1, path);
  return shape;
}

std::vector<double> Hdf5Reader::slab(const std::string& path, Range elements) const {
  const Hid data(intact(H5Dopen2(id_, path.c_str(), H5P_DEFAULT), path));
  std::vector<double> values(elements.size());
  if (elements.empty()) return values;
  const Hid space(intact(H5Dget_space(data), path));
  select_run(space, elements);
  const hsize_t count = values.size();
  const Hid memory(H5Screate_simple(1, &count, nullptr));
  intact(H5Dread(data, H5T_NATIVE_DOUBLE, memory, space, H5P_DEFAULT, values.data()), path);
  return values;
}

std::optional<Variable> Hdf5Reader::variable(const std::string& path) const {
  if (!has(path)) return std::nullopt;
  const Hid data(H5Dopen2(id_, path.c_str(), H5P_DEFAULT));
  if (data < 0) return std::nullopt;
  const H5T_class_t kind = H5Tget_class(Hid(H5Dget_type(data)));
  // netCDF gives a dimension without coordinates a dataset that is never written.
  if ((kind != H5T_FLOAT && kind != H5T_INTEGER) ||
      (H5DSis_scale(data) > 0 && H5Dget_storage_size(data) == 0))
    return std::nullopt;
  Variable result{shape_of(Hid(intact(H5Dget_space(data), path)))};
  result.values = slab(path, {0, count_values(result.shape)});
  result.dimensions = dimension_names(data, result.shape.size());
  unpack(result, [&](const char* name) {
    return has(path, name) ? std::optional(real(path, name)) : std::nullopt;
  });
  return result;
}

}  // namespace throng
