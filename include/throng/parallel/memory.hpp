/// How much memory a rank may use, and how much it has used.
#pragma once

#include "throng/parallel/comm.hpp"

namespace throng {

/// Collective. Bytes that every rank can have: the tightest of its node's available memory and
/// its cgroup's limit, shared among the ranks there, and its own address-space limit.
double available_memory(const Comm& comm);

/// This rank's resident bytes now.
double resident_memory();

/// This rank's largest resident bytes so far.
double peak_memory();

}  // namespace throng
