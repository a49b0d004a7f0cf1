#include "console.hpp"

#include <fmt/format.h>

#include <unistd.h>
#include <numeric>

#include <cerrno>
#include <cstdlib>
#include <cstring>

namespace throng {
namespace {

/// Open MPI gives its ranks a terminal even when its own output goes to a file, so ask about that.
bool on_terminal() {
  const char* kind = std::getenv("TERM");
  if (isatty(STDOUT_FILENO) == 0 || kind == nullptr || std::string(kind) == "dumb") return false;
  if (std::getenv("OMPI_COMM_WORLD_RANK") == nullptr) return true;
  std::error_code ignored;
  const std::string output =
      std::filesystem::read_symlink(fmt::format("/proc/{}/fd/1", getppid()), ignored);
  return output.starts_with("/dev/pts/") || output.starts_with("/dev/tty");
}

}  // namespace

Console::Console(const Comm& comm, bool shared)
    : speaks_(comm.root()), live_(speaks_ && !shared && on_terminal()) {
  if (!live_) return;
  ticker_ = std::thread([this] {
    std::unique_lock lock(mutex_);
    while (!closing_.wait_for(lock, std::chrono::seconds(1), [this] { return closed_; })) draw();
  });
}

Console::~Console() {
  if (!live_) return;
  {
    const std::lock_guard lock(mutex_);
    closed_ = true;
    std::fputs("\r\033[K", stdout);
    std::fflush(stdout);
  }
  closing_.notify_one();
  ticker_.join();
}

void Console::line(const std::string& text) { print(stdout, text); }

// mpirun forwards the two streams apart, so on a terminal a warning could land on the status line.
void Console::warn(const std::string& text) { print(live_ ? stdout : stderr, "warning: " + text); }

void Console::status(const std::string& text) {
  const std::lock_guard lock(mutex_);
  status_ = text.substr(0, 66);
  draw();
}

void Console::print(std::FILE* stream, const std::string& text) {
  if (!speaks_) return;
  const std::lock_guard lock(mutex_);
  std::fprintf(stream, "%s%s\n", live_ ? "\r\033[K" : "", text.c_str());
  std::fflush(stream);
  draw();
}

void Console::draw() const {
  if (!live_) return;
  std::fputs("\r\033[K", stdout);
  const int seconds = static_cast<int>(seconds_since(began_));
  if (!status_.empty()) std::printf("[%d:%02d] %s", seconds / 60, seconds % 60, status_.c_str());
  std::fflush(stdout);
}

void print_in_order(const Comm& comm, const std::string& text) {
  const int length = static_cast<int>(text.size());
  std::vector<int> lengths(comm.size()), offsets(comm.size() + 1);
  MPI_Gather(&length, 1, MPI_INT, lengths.data(), 1, MPI_INT, 0, comm.get());
  std::partial_sum(lengths.begin(), lengths.end(), offsets.begin() + 1);
  std::string all(offsets.back(), '\0');
  MPI_Gatherv(text.data(), length, MPI_CHAR, all.data(), lengths.data(), offsets.data(), MPI_CHAR,
              0, comm.get());
  comm.agree([&] {
    if (std::fwrite(all.data(), 1, all.size(), stdout) != all.size() || std::fflush(stdout) != 0) {
      throw MachineError(std::string("cannot write the values: ") + std::strerror(errno));
    }
  });
}

void require_output_written() {
  // An empty flush cannot fail, so the cause of an earlier failure may be gone.
  const bool flushed = std::fflush(stdout) == 0;
  if (flushed && std::ferror(stdout) == 0) return;
  throw MachineError(std::string("cannot write to standard output: ") +
                     (flushed ? "it is full or closed" : std::strerror(errno)));
}

std::string memory_text(double bytes) {
  constexpr double mebibyte = 1 << 20;
  if (bytes >= 1024 * mebibyte) return fmt::format("{:.1f} GiB", bytes / 1024 / mebibyte);
  return fmt::format("{:.1f} MiB", bytes / mebibyte);
}

std::string sizes_text(const Sizes& sizes) {
  const std::string route = sizes.route == sizes.method ? "" : " by the " + sizes.route + " route";
  return fmt::format("{}{}, {} points, {} unknowns", sizes.method, route, sizes.points,
                     sizes.unknowns);
}

std::vector<std::string> data_texts(const Task& task, const Fit* fit) {
  std::vector<std::string> texts;
  for (const auto& [name, field] : task.data) {
    if (!field.table.empty())
      texts.push_back(fmt::format("{}: {}, which determine it to about {:.1e}", name, field.table,
                                  field.error));
  }
  for (std::size_t s = 0; s < task.observations.size(); ++s) {
    const Observations& set = task.observations[s];
    texts.push_back(
        fmt::format("{}: {} observation{}", set.name, set.count, set.count == 1 ? "" : "s"));
    if (set.skipped > 0) texts.back() += fmt::format(" and {} skipped", set.skipped);
    if (fit != nullptr)
      texts.back() +=
          fmt::format(", with a misfit of {:.3g} times the noise", fit->matches[s].misfit);
  }
  return texts;
}

}  // namespace throng
