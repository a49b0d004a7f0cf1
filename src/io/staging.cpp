#include "throng/io/staging.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/file.h>
#include <sys/resource.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>
#include <random>

#include "throng/base/error.hpp"

namespace throng {
namespace {

namespace fs = std::filesystem;
constexpr const char* temporary_prefix = ".throng-partial-";

fs::path fresh_name(const fs::path& folder) {
  return folder / fmt::format("{}{:08x}", temporary_prefix, std::random_device()());
}

int create(const fs::path& path) {
  return open(path.c_str(), O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
}

int error_of(int result) { return result == 0 ? 0 : errno; }

void remove_stale(const fs::path& folder) {
  std::error_code ignored;
  for (const fs::directory_entry& entry : fs::directory_iterator(folder, ignored)) {
    if (!entry.path().filename().string().starts_with(temporary_prefix)) continue;
    const int descriptor = open(entry.path().c_str(), O_RDWR | O_CLOEXEC);
    if (descriptor < 0) continue;
    if (error_of(flock(descriptor, LOCK_EX | LOCK_NB)) != EWOULDBLOCK) {
      fs::remove(entry.path(), ignored);
    }
    close(descriptor);
  }
}

[[noreturn]] void refuse_folder(const fs::path& folder, int error) {
  const std::string cause = std::strerror(error);
  if (error == ENOSPC || error == EDQUOT) {
    throw MachineError(folder.string() + ": cannot write there: " + cause);
  }
  throw InputError({folder}, "cannot write results there: " + cause + "; set another output.dir");
}

[[noreturn]] void fail_write(const fs::path& target, const std::string& reason) {
  throw MachineError(target.string() + ": cannot write it: " + reason +
                     "; the earlier files are unchanged");
}

}  // namespace

void prepare_folder(const Comm& comm, const fs::path& folder,
                    const std::vector<std::string>& names) {
  comm.agree([&] {
    if (!comm.root()) return;
    std::error_code error;
    fs::create_directories(folder, error);
    if (error) refuse_folder(folder, error.value());
    remove_stale(folder);
    const fs::path probe = fresh_name(folder);
    const int descriptor = create(probe);
    if (descriptor < 0) refuse_folder(folder, errno);
    close(descriptor);
    fs::remove(probe, error);
    for (const std::string& name : names) {
      if (fs::is_directory(folder / name, error)) refuse_folder(folder / name, EISDIR);
    }
  });
}

void require_room(const Comm& comm, const fs::path& target, Index bytes) {
  comm.agree([&] {
    rlimit limit{};  // Every rank writes, and each has a limit of its own.
    if (getrlimit(RLIMIT_FSIZE, &limit) == 0 && static_cast<rlim_t>(bytes) > limit.rlim_cur) {
      fail_write(target,
                 fmt::format("it needs {} bytes, and ulimit -f allows {}", bytes, limit.rlim_cur));
    }
    if (!comm.root()) return;
    std::error_code error;
    const fs::space_info disk = fs::space(target.parent_path(), error);
    // Some file systems report no size at all.
    if (!error && disk.capacity > 0 && static_cast<std::uintmax_t>(bytes) > disk.free) {
      fail_write(target,
                 fmt::format("it needs {} bytes, and the disk has {} free", bytes, disk.free));
    }
  });
}

StagedFile::StagedFile(Comm comm, fs::path target)
    : comm_(std::move(comm)), target_(std::move(target)) {
  temporary_ = comm_.broadcast(comm_.root() ? fresh_name(target_.parent_path()) : "");
  on_root([&] {
    descriptor_ = create(temporary_);
    if (descriptor_ < 0) return errno;
    flock(descriptor_, LOCK_EX | LOCK_NB);  // Some parallel file systems have no locks.
    return 0;
  });
}

StagedFile::StagedFile(Comm comm, fs::path target, const std::string& text)
    : StagedFile(std::move(comm), std::move(target)) {
  reserve(std::ssize(text));
  on_root([&] {
    for (std::size_t done = 0; done < text.size();) {
      const ssize_t count = write(descriptor_, text.data() + done, text.size() - done);
      if (count < 0 && errno != EINTR) return errno;
      done += std::max<ssize_t>(count, 0);
    }
    return 0;
  });
  sync();
}

StagedFile::~StagedFile() {
  if (descriptor_ < 0) return;
  if (!temporary_.empty()) unlink(temporary_.c_str());
  close(descriptor_);
}

void StagedFile::reserve(Index bytes) const {
  // A reservation that fails takes all the free space first, from every other user too.
  require_room(comm_, target_, bytes);
  on_root([&] {
    int error = bytes > 0 ? EINTR : 0;
    while (error == EINTR) error = posix_fallocate(descriptor_, 0, bytes);
    return error == EOPNOTSUPP || error == EINVAL ? 0 : error;
  });
}

void StagedFile::sync() const {
  on_root([&] { return error_of(fsync(descriptor_)); });
}

void StagedFile::commit() {
  on_root([&] {
    if (rename(temporary_.c_str(), target_.c_str()) != 0) return errno;
    temporary_.clear();
    const int folder = open(target_.parent_path().c_str(), O_RDONLY | O_CLOEXEC);
    if (folder >= 0) {  // So that the new name outlives a power cut.
      fsync(folder);
      close(folder);
    }
    return 0;
  });
}

void StagedFile::fail(const std::string& reason) const { fail_write(target_, reason); }

void StagedFile::on_root(const std::function<int()>& call) const {
  comm_.agree([&] {
    const int error = comm_.root() ? call() : 0;
    if (error != 0) fail(std::strerror(error));
  });
}

}  // namespace throng
