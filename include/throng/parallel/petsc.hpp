/// Owning handles for PETSc objects, and PETSc errors as exceptions.
#pragma once

#include <petscksp.h>

#include <functional>
#include <limits>
#include <span>
#include <utility>

#include "throng/base/matrix.hpp"
#include "throng/parallel/comm.hpp"

/// Makes a PETSc call; a failure throws a MachineError that names it.
#define THRONG_PETSC(call) ::throng::check_petsc((call), #call)

namespace throng {

/// If the failure began as an exception in guarded(), throws that again.
void check_petsc(PetscErrorCode code, const char* call);

/// The body of every PETSc callback, since no exception may cross PETSc's frames.
PetscErrorCode guarded(const std::function<void()>& work) noexcept;

/// Runs a solver whose callbacks may throw, without the trace that PETSc would print.
PetscErrorCode quietly(const std::function<PetscErrorCode()>& solve);

/// The most entries that a vector may have on all ranks together: 2^31 - 1 in most builds.
inline constexpr Index most_petsc_entries = std::numeric_limits<PetscInt>::max();

/// Throws MachineError if the count does not fit.
PetscInt petsc_count(Index count);

template <class T, PetscErrorCode (*Destroy)(T*)>
class Handle {
 public:
  Handle() = default;
  Handle(Handle&& other) noexcept : object_(std::exchange(other.object_, nullptr)) {}
  Handle& operator=(Handle&& other) noexcept {
    std::swap(object_, other.object_);
    return *this;
  }
  ~Handle() {
    if (object_ != nullptr) Destroy(&object_);
  }

  operator T() const { return object_; }
  /// For the PETSc call that creates the object.
  T* out() { return &object_; }

 private:
  T object_ = nullptr;
};

using VecHandle = Handle<Vec, VecDestroy>;
using MatHandle = Handle<Mat, MatDestroy>;

/// Collective. A zero vector with `local_size` entries on this rank.
VecHandle create_vector(const Comm& comm, Index local_size);
/// Collective.
VecHandle clone(Vec vector);

using LinearMap = std::function<void(Vec in, Vec out)>;

/// Collective. A square matrix whose product is `multiply`, which outlives it.
MatHandle create_shell(const Comm& comm, Index local_size, const LinearMap& multiply);

/// Makes `apply`, which outlives the solver, its preconditioner.
void set_preconditioner(KSP solver, const char* name, const LinearMap& apply);

/// This rank's entries of a vector, for as long as the object lives.
template <class T>
class Entries : public std::span<T> {
 public:
  explicit Entries(Vec vector) : vector_(vector) {
    PetscInt size = 0;
    THRONG_PETSC(VecGetLocalSize(vector, &size));
    if constexpr (std::is_const_v<T>) {
      THRONG_PETSC(VecGetArrayRead(vector, &array_));
    } else {
      THRONG_PETSC(VecGetArray(vector, &array_));
    }
    std::span<T>::operator=({array_, static_cast<std::size_t>(size)});
  }
  Entries(const Entries&) = delete;
  Entries& operator=(const Entries&) = delete;
  ~Entries() {
    if constexpr (std::is_const_v<T>) {
      VecRestoreArrayRead(vector_, &array_);
    } else {
      VecRestoreArray(vector_, &array_);
    }
  }

 private:
  Vec vector_;
  T* array_ = nullptr;
};

using Reading = Entries<const double>;
using Writing = Entries<double>;

/// Shows an array to PETSc as a vector, for as long as the object lives.
class Lend {
 public:
  /// `shell` has no array of its own.
  Lend(Vec shell, const double* array) : shell_(shell) {
    THRONG_PETSC(VecPlaceArray(shell, array));
  }
  Lend(const Lend&) = delete;
  Lend& operator=(const Lend&) = delete;
  ~Lend() { VecResetArray(shell_); }

  operator Vec() const { return shell_; }

 private:
  Vec shell_;
};

/// Collective. A vector to Lend arrays to.
VecHandle shell_vector(const Comm& comm, Index local_size);

/// Moves values between a list that ranks hold in consecutive runs and chosen entries of it.
class Shuffle {
 public:
  /// Collective. This rank holds `run` entries of the list, and wants those at `numbers`.
  Shuffle(const Comm& comm, Index run, std::span<const Index> numbers);

  /// Collective.
  void pick(std::span<const double> list, std::span<double> chosen) const;
  /// Collective.
  void put_back(std::span<const double> chosen, std::span<double> list) const;

 private:
  VecHandle list_;
  VecHandle chosen_;
  Handle<VecScatter, VecScatterDestroy> scatter_;
};

}  // namespace throng
