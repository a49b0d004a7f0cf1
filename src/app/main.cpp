/// Starts MPI if the command needs it, and is the one place where errors end.
#include <fmt/format.h>
#include <malloc.h>
#include <sys/mman.h>
#include <unistd.h>

#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <thread>

#include "commands.hpp"
#include "console.hpp"
#include "throng/io/build.hpp"
#include "throng/parallel/runtime.hpp"

namespace throng {
namespace {

struct Failure {
  int code = 1;
  std::string message;

  void print() const {
    std::fflush(stdout);
    std::fprintf(stderr, "throng: error: %s\n", message.c_str());
  }
};

/// The exception that is being handled.
Failure current_failure() {
  try {
    throw;
  } catch (const Error& error) {
    return {error.exit_code(), error.what()};
  } catch (const std::bad_alloc&) {
    return {1, "out of memory; use more nodes or a smaller problem, or set limits.memory"};
  } catch (const std::exception& error) {
    return {1, error.what()};
  }
}

bool launched_first() { return launched_rank().value_or("0") == "0"; }

/// If every rank failed, they meet at a barrier and leave in order. If only some did, the rest are
/// waiting in some collective; the lowest that failed gives up first, and ends them all.
int fail_together(const Comm& meeting, const Failure& failure) {
  const double patience =
      3 + 0.5 * std::min(meeting.rank(), 8) + 4.0 * meeting.rank() / meeting.size();
  const Clock::time_point start = Clock::now();
  MPI_Request barrier = MPI_REQUEST_NULL;
  MPI_Ibarrier(meeting.get(), &barrier);
  for (int met = 0; MPI_Test(&barrier, &met, MPI_STATUS_IGNORE) == MPI_SUCCESS && met == 0;) {
    if (seconds_since(start) > patience) {
      Failure{failure.code, fmt::format("on rank {}: {}", meeting.rank(), failure.message)}.print();
      MPI_Abort(MPI_COMM_WORLD, failure.code);
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
  if (meeting.root()) failure.print();
  return std::stoi(meeting.broadcast(std::to_string(failure.code)));
}

/// Levels free and allocate arrays of like sizes, and fresh pages take a fifth of a small solve.
void keep_freed_memory() {
#ifdef __GLIBC__
  constexpr int largest_kept_array = 8 << 20;
  mallopt(M_MMAP_THRESHOLD, largest_kept_array);
  mallopt(M_TRIM_THRESHOLD, 8 * largest_kept_array);
  // The heap grows by so much at once, and the kernel may supply its first part in huge pages.
  constexpr int reserve = 4 * largest_kept_array;
  mallopt(M_TOP_PAD, reserve);
  void* start = nullptr;
  if (posix_memalign(&start, sysconf(_SC_PAGESIZE), largest_kept_array / 2) != 0) return;
  madvise(start, reserve, MADV_HUGEPAGE);
  std::free(start);
#endif
}

int run_on_ranks(const Arguments& arguments) {
  keep_freed_memory();
  const Runtime runtime(arguments.petsc);
  const Comm world;
  const Comm meeting = world.split(0);
  try {
    if (arguments.command == "solve") return solve_command(world, arguments);
    if (arguments.command == "check") return check_command(world, arguments);
    if (arguments.command == "sweep") return sweep_command(world, arguments);
    if (arguments.command == "equilibria") return equilibria_command(world, arguments);
    if (arguments.command == "simulate") return simulate_command(world, arguments);
    return eval_command(world, arguments);
  } catch (const std::exception&) {
    return fail_together(meeting, current_failure());
  }
}

int run(const std::vector<std::string>& words) {
  const auto given = [&](const char* word) { return std::ranges::count(words, word) > 0; };
  const std::string command = words.empty() ? "" : words[0];
  if (command == "plot") {
    if (launched_first()) plot_command(words);
  } else if (given("--help") || given("-h") || command == "help") {
    if (launched_first()) std::fputs(usage().c_str(), stdout);
  } else if (given("--version")) {
    if (launched_first()) std::puts(build_description().c_str());
  } else {
    return run_on_ranks(parse_arguments(words));
  }
  require_output_written();
  return 0;
}

}  // namespace
}  // namespace throng

int main(int argc, char** argv) {
  const std::string_view command = argc > 1 ? argv[1] : "";
  if (command == "solve" || command == "sweep" || command == "equilibria")
    throng::catch_stop_signals();
  std::signal(SIGXFSZ, SIG_IGN);  // A write past the limit then fails like any other.
  try {
    return throng::run({argv + 1, argv + argc});
  } catch (const std::exception&) {
    // MPI is not running. Were another rank to fail first, the launcher would silence rank 0.
    if (!throng::launched_first()) return 0;
    const throng::Failure failure = throng::current_failure();
    failure.print();
    return failure.code;
  }
}
