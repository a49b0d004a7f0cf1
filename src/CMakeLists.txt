include(${PROJECT_SOURCE_DIR}/cmake/Dependencies.cmake)

# Flags and dependencies that every part of Throng shares.
add_library(throng_settings INTERFACE)
target_include_directories(throng_settings INTERFACE ${PROJECT_SOURCE_DIR}/include)
target_compile_options(throng_settings INTERFACE
  -Wall -Wextra -Wshadow -Wno-missing-field-initializers -fopenmp-simd -fno-math-errno
  -fno-trapping-math
  # GCC 12 warns falsely inside std::string, and of private types in a unity build.
  "$<$<CXX_COMPILER_ID:GNU>:-Wno-restrict;-Wno-subobject-linkage>"
  $<$<BOOL:${THRONG_NATIVE}>:-march=native> $<$<BOOL:${THRONG_WERROR}>:-Werror>)
target_link_libraries(throng_settings INTERFACE
  MPI::MPI_CXX PkgConfig::PETSC PkgConfig::FFTW ${SCALAPACK_LIBRARIES}
  LAPACK::LAPACK hdf5::hdf5_hl hdf5::hdf5 Boost::program_options fmt::fmt
  nlohmann_json::nlohmann_json nanoflann::nanoflann ${CMAKE_DL_LIBS})

# One library for each folder; a folder uses only those before it.
set(below throng_settings)
foreach(layer base parallel linalg expr approx shape model space scheme adapt routes study infer io)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${layer}/*.cpp)
  add_library(throng_${layer} STATIC ${sources})
  target_link_libraries(throng_${layer} PUBLIC ${below})
  throng_unity(throng_${layer})
  set(below throng_${layer})
endforeach()

set(kind $<IF:$<BOOL:${THRONG_NATIVE}>,native,portable>)
set_property(SOURCE io/build.cpp PROPERTY COMPILE_DEFINITIONS
  THRONG_VERSION="${PROJECT_VERSION}"
  THRONG_BUILD="$<CONFIG>, ${kind}, ${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}")

# The library that others link: include/throng/throng.hpp, with every layer inside it.
file(GLOB sources CONFIGURE_DEPENDS library/*.cpp)
add_library(throng_interface OBJECT ${sources})
target_link_libraries(throng_interface PUBLIC throng_io)
set_target_properties(throng_interface PROPERTIES VISIBILITY_INLINES_HIDDEN ON)
throng_unity(throng_interface)
add_library(throng_library SHARED $<TARGET_OBJECTS:throng_interface>)
add_library(Throng::throng ALIAS throng_library)
target_link_libraries(throng_library PUBLIC MPI::MPI_CXX PRIVATE throng_io)
target_include_directories(throng_library PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
target_compile_features(throng_library PUBLIC cxx_std_17)
set_target_properties(throng_library PROPERTIES OUTPUT_NAME throng EXPORT_NAME throng
                      VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})
set(exports ${CMAKE_CURRENT_SOURCE_DIR}/library/exports.map)
target_link_options(throng_library PRIVATE LINKER:--version-script=${exports})
set_target_properties(throng_library PROPERTIES LINK_DEPENDS ${exports})

file(GLOB sources CONFIGURE_DEPENDS app/*.cpp)
add_executable(throng ${sources})
target_link_libraries(throng PRIVATE throng_io Threads::Threads)
throng_unity(throng)
set_target_properties(throng PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

include(${PROJECT_SOURCE_DIR}/cmake/Python.cmake)
add_subdirectory(python)

# `throng plot` runs the package, which it finds beside itself or else by the installed layout.
file(RELATIVE_PATH python_folder ${CMAKE_INSTALL_FULL_BINDIR}
     ${CMAKE_INSTALL_FULL_DATADIR}/throng/python)
set_property(SOURCE app/plot.cpp PROPERTY COMPILE_DEFINITIONS
  THRONG_PYTHON="${THRONG_PYTHON}" THRONG_PYTHON_FOLDER="${python_folder}")
