#include "throng/parallel/memory.hpp"

#include <fmt/format.h>
#include <sys/resource.h>

#include <cmath>
#include <fstream>
#include <limits>
#include <optional>
#include <sstream>

namespace throng {
namespace {

constexpr double unlimited = std::numeric_limits<double>::infinity();
constexpr double kibibyte = 1024;

/// The number that opens a file; none if the file is missing or says "max".
std::optional<double> read_number(const std::string& path) {
  double value = 0;
  if (std::ifstream(path) >> value) return value;
  return std::nullopt;
}

/// The number on the line that opens with `key`.
std::optional<double> read_entry(const std::string& path, const std::string& key) {
  std::ifstream file(path);
  for (std::string line; std::getline(file, line);) {
    if (!line.starts_with(key)) continue;
    std::istringstream words(line);
    std::string word;
    double value = 0;
    if (words >> word >> value && word == key) return value;
  }
  return std::nullopt;
}

/// The names that one version of cgroups uses.
struct Hierarchy {
  const char* mount;
  const char* limit;
  const char* usage;
  const char* active_cache;
  const char* inactive_cache;
};

constexpr Hierarchy version_1{"/sys/fs/cgroup/memory", "/memory.limit_in_bytes",
                              "/memory.usage_in_bytes", "total_active_file", "total_inactive_file"};
constexpr Hierarchy version_2{"/sys/fs/cgroup", "/memory.max", "/memory.current", "active_file",
                              "inactive_file"};

/// The room under one group's limit. Cached files count as room, since the kernel drops them.
double room_in(const std::string& folder, const Hierarchy& names) {
  // Version 1 writes the largest multiple of a page where there is no limit.
  const double limit = read_number(folder + names.limit).value_or(unlimited);
  if (limit > 0x1p62) return unlimited;
  const std::string statistics = folder + "/memory.stat";
  const double used = read_number(folder + names.usage).value_or(0) -
                      read_entry(statistics, names.active_cache).value_or(0) -
                      read_entry(statistics, names.inactive_cache).value_or(0);
  return limit - std::max(used, 0.0);
}

/// The least room in a group and its ancestors. In a container only the topmost may be visible.
double room_above(const std::string& root, std::string group, const Hierarchy& names) {
  const std::string mount = root + names.mount;
  double room = room_in(mount, names);
  for (; group.size() > 1 && group[0] == '/'; group.erase(group.rfind('/'))) {
    room = std::min(room, room_in(mount + group, names));
  }
  return room;
}

double cgroup_room(const std::string& root) {
  double room = unlimited;
  std::ifstream file(root + "/proc/self/cgroup");
  std::string number;
  std::string controllers;
  std::string group;
  while (std::getline(file, number, ':') && std::getline(file, controllers, ':') &&
         std::getline(file, group)) {
    if (controllers.empty()) {
      room = std::min(room, room_above(root, group, version_2));
    } else if (("," + controllers + ",").find(",memory,") != std::string::npos) {
      room = std::min(room, room_above(root, group, version_1));
    }
  }
  return room;
}

double own_bytes(const std::string& key) {
  return kibibyte * read_entry("/proc/self/status", key).value_or(0);
}

double address_space_room() {
  rlimit limit{};
  if (getrlimit(RLIMIT_AS, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY) return unlimited;
  return std::max(0.0, static_cast<double>(limit.rlim_cur) - own_bytes("VmSize:"));
}

int ranks_on_this_node(const Comm& comm) {
  if (comm.size() == 1) return 1;
  MPI_Comm node = MPI_COMM_NULL;
  MPI_Comm_split_type(comm.get(), MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node);
  const int size = Comm(node).size();
  MPI_Comm_free(&node);
  return size;
}

}  // namespace

double node_memory(const std::string& root) {
  const double free = read_entry(root + "/proc/meminfo", "MemAvailable:").value_or(unlimited);
  return std::max(0.0, std::min(kibibyte * free, cgroup_room(root)));
}

double available_memory(const Comm& comm) {
  return -comm.max(-std::min(node_memory() / ranks_on_this_node(comm), address_space_room()));
}

std::string decimal_bytes(double count) {
  if (count < 1e6) return fmt::format("{:.0f} kB", std::ceil(count / 1e3));
  return count < 1e9 ? fmt::format("{:.0f} MB", count / 1e6)
                     : fmt::format("{:.3g} GB", count / 1e9);
}

double resident_memory() { return own_bytes("VmRSS:"); }

double peak_memory() { return own_bytes("VmHWM:"); }

}  // namespace throng
