#include "throng/io/folder.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstring>
#include <random>

#include "throng/base/error.hpp"

namespace throng {
namespace {

namespace fs = std::filesystem;
constexpr const char* temporary_prefix = ".throng-partial-";
constexpr const char* lock_name = ".throng.lock";

[[noreturn]] void refuse_folder(const fs::path& folder, int error) {
  const std::string cause = std::strerror(error);
  if (error == ENOSPC || error == EDQUOT) {
    throw MachineError(folder.string() + ": cannot write there: " + cause);
  }
  throw InputError({folder}, "cannot write results there: " + cause + "; set another output.dir");
}

bool names_same_file(const fs::path& path, int descriptor) {
  struct stat named {};
  struct stat opened {};
  return stat(path.c_str(), &named) == 0 && fstat(descriptor, &opened) == 0 &&
         named.st_dev == opened.st_dev && named.st_ino == opened.st_ino;
}

/// Who holds the lock is only a courtesy to the next run, so a failure to say it is passed over.
void sign(int descriptor) {
  std::array<char, 256> host{};
  gethostname(host.data(), host.size() - 1);
  const std::string holder = fmt::format("process {} on {}", getpid(), host.data());
  if (ftruncate(descriptor, 0) != 0) return;
  [[maybe_unused]] const ssize_t written = write(descriptor, holder.data(), holder.size());
}

std::string signature(int descriptor) {
  std::array<char, 300> holder{};
  const bool known = read(descriptor, holder.data(), holder.size() - 1) > 0;
  return known ? fmt::format(" ({})", holder.data()) : "";
}

}  // namespace

Folder::Folder(Comm comm, fs::path path, const std::vector<std::string>& names)
    : comm_(std::move(comm)), path_(std::move(path)) {
  comm_.agree([&] {
    if (!comm_.root()) return;
    std::error_code error;
    fs::create_directories(path_, error);
    if (error) refuse_folder(path_, error.value());
    if (access(path_.c_str(), W_OK | X_OK) != 0) refuse_folder(path_, errno);
    for (const std::string& name : names) {
      if (fs::is_directory(path_ / name, error)) refuse_folder(path_ / name, EISDIR);
    }
    lock();
    for (const fs::directory_entry& entry : fs::directory_iterator(path_, error)) {
      if (entry.path().filename().string().starts_with(temporary_prefix)) fs::remove(entry, error);
    }
  });
}

Folder::Folder(Folder&& other) noexcept
    : funnel_reason(std::move(other.funnel_reason)),
      durable(other.durable),
      comm_(std::move(other.comm_)),
      path_(std::move(other.path_)),
      lock_(std::exchange(other.lock_, -1)) {}

Folder::~Folder() {
  if (lock_ < 0) return;
  unlink((path_ / lock_name).c_str());
  close(lock_);
}

void Folder::lock() {
  const fs::path file = path_ / lock_name;
  while (lock_ < 0) {
    const int descriptor = open(file.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0666);
    if (descriptor < 0) refuse_folder(path_, errno);
    // Any other error means a file system without locks, where runs must keep apart by themselves.
    if (flock(descriptor, LOCK_EX | LOCK_NB) != 0 && (errno == EWOULDBLOCK || errno == EACCES)) {
      const std::string holder = signature(descriptor);
      close(descriptor);
      throw InputError({path_}, "another run" + holder +
                                    " is writing to this folder; wait for it to end, or set "
                                    "another output.dir");
    }
    if (names_same_file(file, descriptor)) {
      lock_ = descriptor;
    } else {  // The last holder removed the file between our open and our lock.
      close(descriptor);
    }
  }
  fchmod(lock_, 0666);  // After a kill, the next run may be a colleague's.
  sign(lock_);
}

fs::path Folder::temporary_name() const {
  return path_ / fmt::format("{}{:08x}", temporary_prefix, std::random_device()());
}

}  // namespace throng
