#include "throng/io/staging.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/resource.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>

#include "throng/base/error.hpp"

namespace throng {
namespace {

namespace fs = std::filesystem;

int error_of(int result) { return result == 0 ? 0 : errno; }

[[noreturn]] void fail_write(const fs::path& target, const std::string& reason) {
  throw MachineError(target.string() + ": cannot write it: " + reason);
}

}  // namespace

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

StagedFile::StagedFile(const Folder& folder, const std::string& name)
    : comm_(folder.comm()),
      target_(folder.path() / name),
      temporary_(comm_.broadcast(comm_.root() ? folder.temporary_name() : "")),
      durable_(folder.durable) {
  on_root([&] {
    descriptor_ = open(temporary_.c_str(), O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    return descriptor_ < 0 ? errno : 0;
  });
}

StagedFile::StagedFile(const Folder& folder, const std::string& name, const std::string& text)
    : StagedFile(folder, name) {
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
    // Where the file system cannot reserve, posix_fallocate would write to every block instead.
    while (error == EINTR) error = error_of(fallocate(descriptor_, 0, 0, bytes));
    return error == EOPNOTSUPP || error == ENOSYS || error == EINVAL ? 0 : error;
  });
}

void StagedFile::trim(Index bytes) const {
  on_root([&] {
    return lseek(descriptor_, 0, SEEK_END) > bytes ? error_of(ftruncate(descriptor_, bytes)) : 0;
  });
}

void StagedFile::sync() const {
  if (durable_) on_root([&] { return error_of(fsync(descriptor_)); });
}

void StagedFile::commit() {
  on_root([&] {
    if (rename(temporary_.c_str(), target_.c_str()) != 0) return errno;
    temporary_.clear();
    const int folder = !durable_ ? -1 : open(target_.parent_path().c_str(), O_RDONLY | O_CLOEXEC);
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
