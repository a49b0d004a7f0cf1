/// Owning handles for PETSc objects, and PETSc errors as exceptions.
#pragma once

#include <petscmat.h>

#include <span>
#include <utility>

#include "throng/base/matrix.hpp"
#include "throng/parallel/comm.hpp"

/// Makes a PETSc call; a failure throws a MachineError that names it.
#define THRONG_PETSC(call) ::throng::check_petsc((call), #call)

namespace throng {

void check_petsc(PetscErrorCode code, const char* call);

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

}  // namespace throng
