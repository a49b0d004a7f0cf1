set(MPI_CXX_SKIP_MPICXX ON)
set(HDF5_PREFER_PARALLEL ON)
find_package(MPI REQUIRED COMPONENTS C CXX)
find_package(PkgConfig REQUIRED)
pkg_check_modules(PETSC REQUIRED IMPORTED_TARGET PETSc>=3.18)
pkg_check_modules(FFTW REQUIRED IMPORTED_TARGET fftw3)
find_library(FFTW_MPI_LIBRARY fftw3_mpi HINTS ${FFTW_LIBRARY_DIRS} REQUIRED)
find_library(SCALAPACK_LIBRARY NAMES scalapack-openmpi scalapack scalapack-mpich REQUIRED)
find_package(LAPACK REQUIRED)
find_package(HDF5 REQUIRED COMPONENTS C HL)
find_package(Boost 1.74 REQUIRED COMPONENTS program_options)
find_package(fmt REQUIRED)
find_package(nlohmann_json REQUIRED)

# Flags and dependencies that every part of Throng shares.
add_library(throng_settings INTERFACE)
target_include_directories(throng_settings INTERFACE ${PROJECT_SOURCE_DIR}/include)
target_compile_options(throng_settings INTERFACE
  -Wall -Wextra -Wshadow -Wno-missing-field-initializers -fopenmp-simd -fno-math-errno
  -fno-trapping-math
  $<$<CXX_COMPILER_ID:GNU>:-Wno-restrict>  # GCC 12 warns falsely inside std::string.
  $<$<BOOL:${THRONG_NATIVE}>:-march=native> $<$<BOOL:${THRONG_WERROR}>:-Werror>)
target_link_libraries(throng_settings INTERFACE
  MPI::MPI_CXX PkgConfig::PETSC ${FFTW_MPI_LIBRARY} PkgConfig::FFTW ${SCALAPACK_LIBRARY}
  LAPACK::LAPACK hdf5::hdf5_hl hdf5::hdf5 Boost::program_options fmt::fmt
  nlohmann_json::nlohmann_json ${CMAKE_DL_LIBS})

# One library for each folder; a folder uses only those before it.
set(below throng_settings)
foreach(layer base parallel linalg expr model space solve io)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${layer}/*.cpp)
  if(sources)
    add_library(throng_${layer} STATIC ${sources})
    target_link_libraries(throng_${layer} PUBLIC ${below})
    set(below throng_${layer})
  endif()
endforeach()

file(GLOB sources CONFIGURE_DEPENDS app/*.cpp)
if(sources)
  add_executable(throng ${sources})
  target_link_libraries(throng PRIVATE ${below})
  set_target_properties(throng PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
endif()
