/// Starts and stops MPI and PETSc, unless the program around Throng already has.
#pragma once

#include <optional>
#include <string>
#include <vector>

namespace throng {

/// The rank that a launcher has given this process, which is known before MPI starts.
std::optional<std::string> launched_rank();

class Runtime {
 public:
  /// Collective on MPI_COMM_WORLD. `petsc_arguments` are as on a command line: "-log_view".
  explicit Runtime(std::vector<std::string> petsc_arguments);
  Runtime(const Runtime&) = delete;
  Runtime& operator=(const Runtime&) = delete;
  ~Runtime();

 private:
  std::vector<std::string> arguments_;  // PETSc keeps pointers into these two.
  std::vector<char*> pointers_;
  bool owns_petsc_ = false;
};

}  // namespace throng
