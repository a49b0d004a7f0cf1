#include "throng/parallel/runtime.hpp"

#include <dlfcn.h>
#include <petscdm.h>
#include <petscsnes.h>

#include <cstdlib>

#include "throng/parallel/petsc.hpp"

namespace throng {
namespace {

/// OpenBLAS starts a thread for every core in every rank; one is right unless the user asks.
void use_one_blas_thread() {
  if (std::getenv("OPENBLAS_NUM_THREADS") != nullptr) return;
  if (std::getenv("OMP_NUM_THREADS") != nullptr) return;
  if (void* set = dlsym(RTLD_DEFAULT, "openblas_set_num_threads")) {
    reinterpret_cast<void (*)(int)>(set)(1);
  }
}

}  // namespace

Runtime::Runtime(std::vector<std::string> petsc_arguments)
    : arguments_(std::move(petsc_arguments)) {
  PetscBool running = PETSC_FALSE;
  PetscInitialized(&running);
  if (running == PETSC_TRUE) return;
  use_one_blas_thread();
  arguments_.insert(arguments_.begin(), {"throng", "-no_signal_handler"});
  for (std::string& argument : arguments_) pointers_.push_back(argument.data());
  pointers_.push_back(nullptr);
  int count = static_cast<int>(arguments_.size());
  char** values = pointers_.data();
  THRONG_PETSC(PetscInitialize(&count, &values, nullptr, nullptr));
  owns_petsc_ = true;
  // The rest of PETSc's start-up, which would else be charged to whichever phase first needs it.
  for (const auto start : {VecInitializePackage, MatInitializePackage, PCInitializePackage,
                           KSPInitializePackage, DMInitializePackage, SNESInitializePackage}) {
    THRONG_PETSC(start());
  }
  // Errors come back as codes and become one exception, without a traceback from every rank.
  THRONG_PETSC(PetscPushErrorHandler(PetscReturnErrorHandler, nullptr));
}

Runtime::~Runtime() {
  if (owns_petsc_) PetscFinalize();
}

}  // namespace throng
