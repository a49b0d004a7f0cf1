#include "throng/parallel/runtime.hpp"

#include <dlfcn.h>
#include <petscdm.h>
#include <petscsnes.h>

#include <cstdlib>
#include <optional>

#include "throng/parallel/petsc.hpp"

namespace throng {
namespace {

/// The number that opens an environment variable, if it is positive.
std::optional<int> count_in(const char* variable) {
  const char* text = std::getenv(variable);
  const auto count = text != nullptr ? static_cast<int>(std::strtol(text, nullptr, 10)) : 0;
  return count > 0 ? std::optional(count) : std::nullopt;
}

/// Threaded libraries start a thread for every core in every rank; one is right unless the user
/// asks. Each is told by a call, since a build for OpenMP ignores its library's own variable.
void limit_threads() {
  struct Library {
    const char* variable;
    const char* setter;
  };
  for (const auto& [variable, setter] :
       {Library{"OMP_NUM_THREADS", "omp_set_num_threads"},
        Library{"OPENBLAS_NUM_THREADS", "openblas_set_num_threads"},
        Library{"MKL_NUM_THREADS", "MKL_Set_Num_Threads"}}) {
    const int count = count_in(variable).value_or(count_in("OMP_NUM_THREADS").value_or(1));
    if (void* set = dlsym(RTLD_DEFAULT, setter)) reinterpret_cast<void (*)(int)>(set)(count);
  }
}

}  // namespace

std::optional<std::string> launched_rank() {
  for (const char* name : {"OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK", "SLURM_PROCID"}) {
    if (const char* rank = std::getenv(name)) return rank;
  }
  return std::nullopt;
}

Runtime::Runtime(std::vector<std::string> petsc_arguments)
    : arguments_(std::move(petsc_arguments)) {
  PetscBool running = PETSC_FALSE;
  PetscInitialized(&running);
  if (running == PETSC_TRUE) return;
  int started = 0;
  MPI_Initialized(&started);
  if (started == 0 && !launched_rank()) {
    // Without mpirun, Open MPI would start a daemon that only spawning needs, and seek a network.
    setenv("OMPI_MCA_ess_singleton_isolated", "1", 0);
    setenv("OMPI_MCA_pml", "ob1", 0);
  }
  arguments_.insert(arguments_.begin(), {"throng", "-no_signal_handler"});
  for (std::string& argument : arguments_) pointers_.push_back(argument.data());
  pointers_.push_back(nullptr);
  int count = static_cast<int>(arguments_.size());
  char** values = pointers_.data();
  THRONG_PETSC(PetscInitialize(&count, &values, nullptr, nullptr));
  owns_petsc_ = true;
  limit_threads();  // After PETSc, which has its own idea of them.
  // The rest of PETSc's start-up, which would else be charged to whichever phase first needs it.
  for (const auto start : {VecInitializePackage, MatInitializePackage, PCInitializePackage,
                           KSPInitializePackage, DMInitializePackage, SNESInitializePackage}) {
    THRONG_PETSC(start());
  }
  // Errors come back as codes and become one exception, without a traceback from every rank.
  THRONG_PETSC(PetscPushErrorHandler(PetscReturnErrorHandler, nullptr));
}

Runtime::~Runtime() {
  if (!owns_petsc_) return;
  // Newer versions list unused options on standard output unasked, in the midst of eval's table.
  PetscBool asked = PETSC_FALSE;
  PetscOptionsHasName(nullptr, nullptr, "-options_left", &asked);
  if (asked == PETSC_FALSE) PetscOptionsSetValue(nullptr, "-options_left", "0");
  PetscFinalize();
}

}  // namespace throng
