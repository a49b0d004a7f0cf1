/// How much memory a rank may use, and how much it has used.
#pragma once

#include <string>

#include "throng/parallel/comm.hpp"

namespace throng {

/// Collective. Bytes that every rank can have: the tightest of its node's available memory and
/// its cgroup's limit, shared among the ranks there, and its own address-space limit.
double available_memory(const Comm& comm);

/// Bytes that the processes of this node may still take: the least of MemAvailable and the room
/// under each limit of this process's cgroup and its ancestors. Infinite if nothing is known.
/// The kernel's files are sought in `root`/proc and `root`/sys/fs/cgroup.
double node_memory(const std::string& root = "");

/// This rank's resident bytes now.
double resident_memory();

/// This rank's largest resident bytes so far.
double peak_memory();

/// As "1.5 GB" or "40 kB".
std::string decimal_bytes(double count);

}  // namespace throng
