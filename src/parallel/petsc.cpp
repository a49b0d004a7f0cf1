#include "throng/parallel/petsc.hpp"

#include <exception>
#include <string>

#include "throng/base/error.hpp"

namespace throng {
namespace {

/// An exception on its way through PETSc's frames, which carry only a code.
thread_local std::exception_ptr in_transit;

}  // namespace

void check_petsc(PetscErrorCode code, const char* call) {
  if (code == 0) return;
  if (in_transit) std::rethrow_exception(std::exchange(in_transit, nullptr));
  const char* general = nullptr;
  std::conditional_t<PETSC_VERSION_GE(3, 25, 0), const char*, char*> specific = nullptr;
  PetscErrorMessage(code, &general, &specific);
  const std::string name(call);
  std::string message = "PETSc's " + name.substr(0, name.find('(')) + " failed";
  if (general != nullptr) message += std::string(": ") + general;
  if (specific != nullptr && *specific != '\0') message += std::string(": ") + specific;
  // Only an option such as -ksp_type can name a type that does not exist.
  if (code == PETSC_ERR_ARG_UNKNOWN_TYPE) throw InputError(message);
  throw MachineError(message);
}

PetscErrorCode guarded(const std::function<void()>& work) noexcept {
  try {
    work();
    return PetscErrorCode{};
  } catch (...) {
    in_transit = std::current_exception();
    return PETSC_ERR_LIB;
  }
}

PetscErrorCode quietly(const std::function<PetscErrorCode()>& solve) {
  THRONG_PETSC(PetscPushErrorHandler(PetscReturnErrorHandler, nullptr));
  const PetscErrorCode code = solve();
  THRONG_PETSC(PetscPopErrorHandler());
  return code;
}

PetscInt petsc_count(Index count) {
  if (count <= most_petsc_entries) return static_cast<PetscInt>(count);
  throw MachineError(std::to_string(count) + " entries need a PETSc with 64-bit indices");
}

VecHandle create_vector(const Comm& comm, Index local_size) {
  VecHandle vector;
  THRONG_PETSC(VecCreateMPI(comm.get(), petsc_count(local_size), PETSC_DETERMINE, vector.out()));
  return vector;
}

VecHandle clone(Vec vector) {
  VecHandle twin;
  THRONG_PETSC(VecDuplicate(vector, twin.out()));
  THRONG_PETSC(VecCopy(vector, twin));
  return twin;
}

MatHandle create_shell(const Comm& comm, Index local_size, const LinearMap& multiply) {
  PetscErrorCode (*product)(Mat, Vec, Vec) = [](Mat a, Vec in, Vec out) {
    return guarded([&] {
      const LinearMap* map = nullptr;
      THRONG_PETSC(MatShellGetContext(a, &map));
      (*map)(in, out);
    });
  };
  // PETSc takes every operation as a function without arguments.
#if PETSC_VERSION_GE(3, 24, 0)
  using Operation = PetscErrorCodeFn*;
#else
  using Operation = void (*)();
#endif
  const PetscInt size = petsc_count(local_size);
  MatHandle matrix;
  THRONG_PETSC(MatCreateShell(comm.get(), size, size, PETSC_DETERMINE, PETSC_DETERMINE,
                              const_cast<LinearMap*>(&multiply), matrix.out()));
  THRONG_PETSC(MatShellSetOperation(
      matrix, MATOP_MULT, reinterpret_cast<Operation>(reinterpret_cast<void (*)()>(product))));
  return matrix;
}

void set_preconditioner(KSP solver, const char* name, const LinearMap& apply) {
  PC pc = nullptr;
  THRONG_PETSC(KSPGetPC(solver, &pc));
  THRONG_PETSC(PCSetType(pc, PCSHELL));
  THRONG_PETSC(PCShellSetName(pc, name));
  THRONG_PETSC(PCShellSetContext(pc, const_cast<LinearMap*>(&apply)));
  THRONG_PETSC(PCShellSetApply(pc, [](PC shell, Vec in, Vec out) {
    return guarded([&] {
      const LinearMap* map = nullptr;
      THRONG_PETSC(PCShellGetContext(shell, &map));
      (*map)(in, out);
    });
  }));
}

VecHandle shell_vector(const Comm& comm, Index local_size) {
  VecHandle shell;
  THRONG_PETSC(VecCreateMPIWithArray(comm.get(), 1, static_cast<PetscInt>(local_size),
                                     PETSC_DETERMINE, nullptr, shell.out()));
  return shell;
}

Shuffle::Shuffle(const Comm& comm, Index run, std::span<const Index> numbers)
    : list_(shell_vector(comm, run)), chosen_(shell_vector(comm, std::ssize(numbers))) {
  const std::vector<PetscInt> wanted(numbers.begin(), numbers.end());
  Handle<IS, ISDestroy> from;
  THRONG_PETSC(ISCreateGeneral(comm.get(), static_cast<PetscInt>(wanted.size()), wanted.data(),
                               PETSC_COPY_VALUES, from.out()));
  THRONG_PETSC(VecScatterCreate(list_, from, chosen_, nullptr, scatter_.out()));
}

void Shuffle::pick(std::span<const double> list, std::span<double> chosen) const {
  const Lend from(list_, list.data());
  const Lend to(chosen_, chosen.data());
  THRONG_PETSC(VecScatterBegin(scatter_, from, to, INSERT_VALUES, SCATTER_FORWARD));
  THRONG_PETSC(VecScatterEnd(scatter_, from, to, INSERT_VALUES, SCATTER_FORWARD));
}

void Shuffle::put_back(std::span<const double> chosen, std::span<double> list) const {
  const Lend from(chosen_, chosen.data());
  const Lend to(list_, list.data());
  THRONG_PETSC(VecScatterBegin(scatter_, from, to, INSERT_VALUES, SCATTER_REVERSE));
  THRONG_PETSC(VecScatterEnd(scatter_, from, to, INSERT_VALUES, SCATTER_REVERSE));
}

}  // namespace throng
