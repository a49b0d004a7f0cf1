#include "throng/io/build.hpp"

#include <H5public.h>
#include <fmt/format.h>
#include <petscversion.h>

namespace throng {

std::string build_description() {
  return fmt::format("throng {} ({}; PETSc {}.{}.{}, HDF5 {}.{}.{})", THRONG_VERSION, THRONG_BUILD,
                     PETSC_VERSION_MAJOR, PETSC_VERSION_MINOR, PETSC_VERSION_SUBMINOR,
                     H5_VERS_MAJOR, H5_VERS_MINOR, H5_VERS_RELEASE);
}

}  // namespace throng
