# Finds the libraries. Every search runs before any fails, so that one message lists all that is
# missing.
include(CheckCSourceCompiles)
include(CMakePushCheckState)

set(MPI_CXX_SKIP_MPICXX ON)
set(HDF5_PREFER_PARALLEL ON)
find_package(MPI COMPONENTS C CXX)
find_package(PkgConfig REQUIRED)
pkg_check_modules(PETSC IMPORTED_TARGET PETSc>=3.18)
pkg_check_modules(FFTW IMPORTED_TARGET fftw3)
find_package(LAPACK)
find_package(HDF5 1.10.7 COMPONENTS C HL)
find_package(Threads REQUIRED)
find_package(Boost 1.74 CONFIG COMPONENTS program_options)
find_package(fmt)
find_package(nlohmann_json)
find_package(nanoflann)

# Sets SCALAPACK_LIBRARIES, which may be empty, and SCALAPACK_FOUND.
function(throng_find_scalapack)
  cmake_push_check_state(RESET)
  set(CMAKE_REQUIRED_LIBRARIES MPI::MPI_C)
  check_c_source_compiles("#include <mpi.h>\nint main(void) { return OPEN_MPI; }" THRONG_OPEN_MPI)
  # Cray's compiler wrappers link theirs unasked.
  check_c_source_compiles("void pdpotrf_(void);\nint main(void) { pdpotrf_(); }"
                          THRONG_SCALAPACK_IMPLICIT)
  cmake_pop_check_state()
  set(SCALAPACK_FOUND ON PARENT_SCOPE)
  if(THRONG_SCALAPACK_IMPLICIT AND NOT SCALAPACK_LIBRARY)
    return()
  endif()

  set(flavour mpich)
  set(mkl_flavour intelmpi)
  if(THRONG_OPEN_MPI)
    set(flavour openmpi)
    set(mkl_flavour openmpi)
  endif()
  # Folder by folder, or the system's name would win over a plain one in CMAKE_PREFIX_PATH.
  find_library(SCALAPACK_LIBRARY
    NAMES scalapack-${flavour} scalapack mkl_scalapack_lp64 sci_gnu_mpi sci_cray_mpi sci_intel_mpi
    NAMES_PER_DIR HINTS ENV MKLROOT ENV CRAY_LIBSCI_PREFIX_DIR ${PETSC_LIBRARY_DIRS}
    PATH_SUFFIXES lib lib/intel64 DOC "ScaLAPACK, with any library that it needs for BLACS")
  set(libraries ${SCALAPACK_LIBRARY})
  if(SCALAPACK_LIBRARY MATCHES "mkl_scalapack[^;]*$" AND NOT SCALAPACK_LIBRARY MATCHES "mkl_blacs")
    cmake_path(GET SCALAPACK_LIBRARY PARENT_PATH folder)
    find_library(BLACS_LIBRARY mkl_blacs_${mkl_flavour}_lp64 HINTS ${folder})
    list(APPEND libraries ${BLACS_LIBRARY})
  endif()
  set(SCALAPACK_LIBRARIES ${libraries} PARENT_SCOPE)
  if(libraries MATCHES NOTFOUND)
    set(SCALAPACK_FOUND OFF PARENT_SCOPE)
  endif()
endfunction()

# The MPI libraries that a shared library is, or needs.
function(throng_mpi_of library result)
  execute_process(COMMAND ${CMAKE_OBJDUMP} -p ${library} OUTPUT_VARIABLE headers ERROR_QUIET)
  string(REGEX MATCHALL "libmpi(ch)?\\.so\\.[0-9]+" names "${headers}")
  set(${result} ${names} PARENT_SCOPE)
endfunction()

# Two MPIs in one program link without complaint, and crash at the first call.
function(throng_require_one_mpi)
  set(ours "")
  foreach(library ${MPI_C_LIBRARIES})
    throng_mpi_of(${library} names)
    list(APPEND ours ${names})
  endforeach()
  foreach(library ${ARGN})
    throng_mpi_of(${library} names)
    foreach(name ${names})
      if(ours AND NOT name IN_LIST ours)
        message(FATAL_ERROR "${library} was built for ${name}, but the MPI that was found is "
                "${MPI_C_LIBRARIES}. Put libraries for one MPI first in CMAKE_PREFIX_PATH, and "
                "configure afresh.")
      endif()
    endforeach()
  endforeach()
endfunction()

if(MPI_C_FOUND)
  throng_find_scalapack()
endif()

set(needs MPI_CXX_FOUND "MPI" PETSC_FOUND "PETSc 3.18" FFTW_FOUND "FFTW"
    SCALAPACK_FOUND "ScaLAPACK" LAPACK_FOUND "LAPACK"
    HDF5_FOUND "HDF5 1.10.7" HDF5_IS_PARALLEL "HDF5's parallel build"
    Boost_FOUND "Boost.Program_options 1.74" fmt_FOUND "fmt" nlohmann_json_FOUND "nlohmann-json"
    nanoflann_FOUND "nanoflann")
set(missing "")
while(needs)
  list(POP_FRONT needs found name)
  if(NOT ${found})
    list(APPEND missing "${name}")
  endif()
endwhile()
if(missing)
  list(JOIN missing ", " missing)
  message(FATAL_ERROR "These were not found: ${missing}")
endif()
throng_require_one_mpi(${PETSC_LINK_LIBRARIES} ${SCALAPACK_LIBRARIES}
                       ${HDF5_C_LIBRARIES})
