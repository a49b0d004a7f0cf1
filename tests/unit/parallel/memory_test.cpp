#include "throng/parallel/memory.hpp"

#include <gtest/gtest.h>
#include <sys/resource.h>
#include <unistd.h>

#include <cmath>
#include <filesystem>
#include <fstream>

namespace throng {
namespace {

namespace fs = std::filesystem;

/// A folder that stands for the kernel's files.
class NodeMemory : public testing::Test {
 protected:
  void TearDown() override { fs::remove_all(root_); }

  void write(const std::string& path, const std::string& text) const {
    fs::create_directories((root_ / path).parent_path());
    std::ofstream(root_ / path) << text << '\n';
  }
  [[nodiscard]] double bytes() const { return node_memory(root_); }

 private:
  fs::path root_ = fs::temp_directory_path() / ("throng-memory-" + std::to_string(getpid()));
};

TEST_F(NodeMemory, IsWhatTheNodeHasWithoutALimit) {
  EXPECT_TRUE(std::isinf(bytes()));
  write("proc/meminfo", "MemTotal: 9000 kB\nMemFree: 10 kB\nMemAvailable:   5000 kB");
  write("proc/self/cgroup", "0::/job");
  write("sys/fs/cgroup/job/memory.max", "max");
  EXPECT_EQ(bytes(), 5000 * 1024);
}

TEST_F(NodeMemory, TakesTheTightestAncestorInVersion2) {
  write("proc/self/cgroup", "0::/job/step/task");
  write("sys/fs/cgroup/job/step/task/memory.max", "max");
  write("sys/fs/cgroup/job/step/memory.max", "9000");
  write("sys/fs/cgroup/job/memory.max", "8000");
  write("sys/fs/cgroup/job/memory.current", "3000");
  write("sys/fs/cgroup/job/memory.stat", "anon 2000\ninactive_file 700\nactive_file 300");
  EXPECT_EQ(bytes(), 6000);
  write("sys/fs/cgroup/job/memory.current", "20000");
  EXPECT_EQ(bytes(), 0);
}

TEST_F(NodeMemory, ReadsVersion1AndAContainersOwnRoot) {
  write("proc/self/cgroup", "5:cpu,cpuacct:/other\n4:memory:/docker/abc\n0::/");
  write("sys/fs/cgroup/memory/other/memory.limit_in_bytes", "1");
  write("sys/fs/cgroup/memory/memory.limit_in_bytes", "7000");
  EXPECT_EQ(bytes(), 7000);
  write("sys/fs/cgroup/memory/docker/abc/memory.limit_in_bytes", "9223372036854771712");
  write("sys/fs/cgroup/memory/docker/memory.limit_in_bytes", "5000");
  write("sys/fs/cgroup/memory/docker/memory.usage_in_bytes", "1500");
  write("sys/fs/cgroup/memory/docker/memory.stat", "inactive_file 1\ntotal_inactive_file 500");
  EXPECT_EQ(bytes(), 4000);
}

TEST(Memory, OneRanksAddressSpaceLimitBindsAll) {
  const Comm comm;
  constexpr rlim_t room = 64 << 20;
  rlim_t pages = 0;
  rlimit before{};
  ASSERT_EQ(getrlimit(RLIMIT_AS, &before), 0);
  ASSERT_GT(available_memory(comm), room);
  std::ifstream("/proc/self/statm") >> pages;
  const rlimit tight{pages * sysconf(_SC_PAGESIZE) + room, before.rlim_max};
  if (comm.root()) setrlimit(RLIMIT_AS, &tight);
  const double available = available_memory(comm);
  setrlimit(RLIMIT_AS, &before);
  EXPECT_NEAR(available, room, 0.25 * room);
}

TEST(Memory, ResidentBytesFollowWhatIsTouched) {
  const double before = resident_memory();
  const std::vector<double> block(5'000'000, before);
  EXPECT_EQ(Comm().gather(std::span(block).last(1))[Comm().rank()], before);
  EXPECT_GT(resident_memory() - before, 35e6);
  EXPECT_GT(peak_memory() - before, 35e6);
}

}  // namespace
}  // namespace throng
