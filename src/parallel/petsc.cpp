#include "throng/parallel/petsc.hpp"

#include <string>

#include "throng/base/error.hpp"

namespace throng {

void check_petsc(PetscErrorCode code, const char* call) {
  if (code == 0) return;
  const char* general = nullptr;
  char* specific = nullptr;
  PetscErrorMessage(code, &general, &specific);
  const std::string name(call);
  std::string message = "PETSc's " + name.substr(0, name.find('(')) + " failed";
  if (general != nullptr) message += std::string(": ") + general;
  if (specific != nullptr && *specific != '\0') message += std::string(": ") + specific;
  // Only an option such as -ksp_type can name a type that does not exist.
  if (code == PETSC_ERR_ARG_UNKNOWN_TYPE) throw InputError(message);
  throw MachineError(message);
}

VecHandle create_vector(const Comm& comm, Index local_size) {
  VecHandle vector;
  THRONG_PETSC(
      VecCreateMPI(comm.get(), static_cast<PetscInt>(local_size), PETSC_DETERMINE, vector.out()));
  return vector;
}

VecHandle clone(Vec vector) {
  VecHandle twin;
  THRONG_PETSC(VecDuplicate(vector, twin.out()));
  THRONG_PETSC(VecCopy(vector, twin));
  return twin;
}

}  // namespace throng
