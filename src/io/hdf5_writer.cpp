#include "hdf5_writer.hpp"

#include <hdf5_hl.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstdlib>
#include <cstring>
#include <utility>

#include "throng/base/error.hpp"

namespace throng {
namespace {

/// What rank 0 takes from another at a time: 2 MiB, which is long enough for any disk.
constexpr Index funnel_values = Index{1} << 18;

/// The error at which HDF5's stack begins, and MPI's own words if it has them.
std::string innermost_error() {
  std::string text;
  const auto note = [](unsigned depth, const H5E_error2_t* error, void* found) -> herr_t {
    if (depth == 0 && error->desc != nullptr) *static_cast<std::string*>(found) = error->desc;
    return 0;
  };
  H5Ewalk2(H5E_DEFAULT, H5E_WALK_UPWARD, note, &text);
  std::ranges::replace(text, '\n', ' ');
  return text.empty() ? "HDF5 failed" : "HDF5: " + text;
}

/// The cause alone, of an error that names a file.
std::string cause_of(const Error& error) {
  const std::string text = error.what();
  const std::string mark = "cannot write it: ";
  const std::size_t at = text.find(mark);
  return at == std::string::npos ? text : text.substr(at + mark.size());
}

}  // namespace

void Hdf5Writer::write(Folder& folder, const StagedFile& file, Index bytes, const Fill& fill) {
  if (file.comm().size() > 1 && folder.funnel_reason.empty()) {
    Hdf5Writer writer(file, true);
    try {
      return writer.run(bytes, fill);
    } catch (const MachineError& error) {
      if (!writer.failed_) throw;
      folder.funnel_reason = cause_of(error);
    }
  }
  Hdf5Writer(file, false).run(bytes, fill);
}

void Hdf5Writer::probe(Folder& folder) {
  const Comm& comm = folder.comm();
  if (comm.size() == 1) return;
  const char* choice = std::getenv("THRONG_PARALLEL_IO");
  if (comm.any(choice != nullptr && std::string_view(choice) == "0")) {
    folder.funnel_reason = "THRONG_PARALLEL_IO is 0";
    return;
  }
  const StagedFile file(folder, "probe");
  if (comm.any(access(file.temporary().c_str(), W_OK) != 0)) {
    folder.funnel_reason = "some ranks cannot reach the folder";
    return;
  }
  try {
    Hdf5Writer(file, true).run(8192 + 8 * Index{comm.size()}, [&](Hdf5Writer& writer) {
      writer.dataset("ranks", {comm.size()});
      writer.slab("ranks", comm.rank(), std::array{comm.rank() + 1.0});
    });
    comm.agree([&] {
      if (!comm.root()) return;
      const std::vector<double> found =
          Hdf5Reader(file.temporary()).slab("ranks", {0, comm.size()});
      for (int rank = 0; rank < comm.size(); ++rank) {
        if (found[rank] != rank + 1) throw MachineError("what one rank wrote was lost");
      }
    });
  } catch (const Error& error) {
    folder.funnel_reason = cause_of(error);
  }
}

void Hdf5Writer::run(Index bytes, const Fill& fill) {
  // Closing is collective: after an error that the others have not seen, it would never return.
  const auto abandon = [&](bool together) {
    if (id_ >= 0 && (together || !parallel_)) close();
  };
  bool reserving = true;
  haddr_t used = 0;
  try {
    file_.reserve(bytes);
    on_writers([&] { create(); });
    file_.reserve(bytes);  // Creating the file gave the space back.
    reserving = false;
    fill(*this);
    // In parallel, the flush is what makes every node send its slabs to the disk.
    on_writers([&] { check(H5Fflush(id_, H5F_SCOPE_GLOBAL)); });
    // Only the parallel driver cuts the file to its size by itself.
    if (!parallel_) on_writers([&] { check(H5Fget_eoa(id_, &used)); });
    on_writers([&] { check(close()); });
  } catch (const Stop&) {
    abandon(true);
    throw;
  } catch (...) {
    abandon((reserving || failed_) && !comm().any(parallel_ && id_ < 0));
    throw;
  }
  if (!parallel_) file_.trim(static_cast<Index>(used));
  file_.sync();
}

hid_t Hdf5Writer::object(const std::string& path) {
  if (objects_.contains(path)) return objects_.at(path);
  return objects_[path] = check(H5Oopen(id_, path.c_str(), H5P_DEFAULT));
}

herr_t Hdf5Writer::close() {
  herr_t status = 0;
  for (const auto& open : std::exchange(objects_, {}))
    status = std::min(status, H5Oclose(open.second));
  return std::min(status, H5Fclose(std::exchange(id_, -1)));
}

void Hdf5Writer::create() {
  const Hid access(H5Pcreate(H5P_FILE_ACCESS));
  if (parallel_) {
    check(H5Pset_fapl_mpio(access, comm().get(), MPI_INFO_NULL));
    check(H5Pset_coll_metadata_write(access, true));
  }
  disable_locks(access);
  // The 1.8 format has checksums on its metadata, and attributes of any size.
  check(H5Pset_libver_bounds(access, H5F_LIBVER_V18, H5F_LIBVER_V18));
  const std::string name = parallel_ ? name_for_mpi() : file_.temporary();
  id_ = check(H5Fcreate(name.c_str(), H5F_ACC_TRUNC, H5P_DEFAULT, access));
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
  const std::string system = known ? std::string(std::strerror(errno)) + "; " : "";
  file_.fail(system + innermost_error());
}

void Hdf5Writer::on_writers(const std::function<void()>& work) {
  failed_ = true;
  comm().agree([&] {
    errno = 0;
    if (parallel_ || comm().root()) work();
  });
  failed_ = false;
}

void Hdf5Writer::group(const std::string& path) {
  on_writers([&] {
    const Hid created(check(H5Gcreate2(id_, path.c_str(), H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT)));
  });
}

void Hdf5Writer::attribute(const std::string& path, const std::string& name, hid_t type,
                           const void* value) {
  on_writers([&] {
    const Hid space(H5Screate(H5S_SCALAR));
    const Hid made(
        check(H5Acreate2(object(path), name.c_str(), type, space, H5P_DEFAULT, H5P_DEFAULT)));
    check(H5Awrite(made, type, value));
  });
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

void Hdf5Writer::dataset(const std::string& path, const Dimensions& shape) {
  on_writers([&] {
    const std::vector<hsize_t> sizes(shape.begin(), shape.end());
    const Hid space(check(H5Screate_simple(static_cast<int>(sizes.size()), sizes.data(), nullptr)));
    const Hid layout(H5Pcreate(H5P_DATASET_CREATE));
    check(H5Pset_fill_time(layout, H5D_FILL_TIME_NEVER));
    objects_[path] = check(
        H5Dcreate2(id_, path.c_str(), H5T_IEEE_F64LE, space, H5P_DEFAULT, layout, H5P_DEFAULT));
  });
}

void Hdf5Writer::write_run(const std::string& path, Index first, std::span<const double> values) {
  const hid_t data = object(path);
  const Hid space(check(H5Dget_space(data)));
  if (H5Sget_simple_extent_npoints(space) == 0) return;
  select_run(space, {first, first + std::ssize(values)});
  const hsize_t count = std::max<hsize_t>(values.size(), 1);
  const Hid memory(H5Screate_simple(1, &count, nullptr));
  if (values.empty()) H5Sselect_none(memory);
  const Hid transfer(H5Pcreate(H5P_DATASET_XFER));
  if (parallel_) check(H5Pset_dxpl_mpio(transfer, H5FD_MPIO_COLLECTIVE));
  const double nothing = 0;
  check(H5Dwrite(data, H5T_NATIVE_DOUBLE, memory, space, transfer,
                 values.empty() ? &nothing : values.data()));
}

void Hdf5Writer::funnel(const std::string& path, Index first, std::span<const double> values) {
  const std::array<Index, 2> mine{first, std::ssize(values)};
  std::vector<std::array<Index, 2>> runs(comm().root() ? comm().size() : 0);
  MPI_Gather(mine.data(), 2, MPI_INT64_T, runs.data(), 2, MPI_INT64_T, 0, comm().get());
  // A synchronous send waits for its turn, so nothing piles up on rank 0.
  for (const Range part : batches(comm().root() ? 0 : mine[1], funnel_values)) {
    MPI_Ssend(&values[part.begin], static_cast<int>(part.size()), MPI_DOUBLE, 0, 0, comm().get());
  }
  on_writers([&] {
    std::exception_ptr failure;  // The senders must be heard out all the same.
    const auto put = [&](Index at, std::span<const double> part) {
      try {
        if (!failure) write_run(path, at, part);
      } catch (const MachineError&) {
        failure = std::current_exception();
      }
    };
    put(first, values);
    std::vector<double> buffer;
    for (int rank = 1; rank < comm().size(); ++rank) {
      for (const Range part : batches(runs[rank][1], funnel_values)) {
        buffer.resize(part.size());
        MPI_Recv(buffer.data(), static_cast<int>(part.size()), MPI_DOUBLE, rank, 0, comm().get(),
                 MPI_STATUS_IGNORE);
        put(runs[rank][0] + part.begin, buffer);
      }
    }
    if (failure) std::rethrow_exception(failure);
  });
}

void Hdf5Writer::slab(const std::string& path, Index first, std::span<const double> values) {
  if (!parallel_) return funnel(path, first, values);
  on_writers([&] { write_run(path, first, values); });
}

void Hdf5Writer::whole(const std::string& path, const Dimensions& shape,
                       std::span<const double> values) {
  dataset(path, shape);
  slab(path, 0, values.first(comm().root() ? values.size() : 0));
}

void Hdf5Writer::make_scale(const std::string& path, const std::string& name) {
  on_writers([&] {
    const hid_t data = object(path);
    check(H5DSset_scale(data, name.c_str()));
  });
}

void Hdf5Writer::attach_scale(const std::string& path, int dimension, const std::string& scale) {
  on_writers([&] {
    const hid_t data = object(path);
    const hid_t axis = object(scale);
    check(H5DSattach_scale(data, axis, dimension));
  });
}

}  // namespace throng
