/// Starts and stops MPI and PETSc, unless the program around Throng already has.
#pragma once

#include <string>
#include <vector>

namespace throng {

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
