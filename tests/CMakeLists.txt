find_package(GTest REQUIRED)

# What lets a test start MPI anywhere: as root, on more ranks than cores, beside other tests.
function(throng_test_properties name ranks)
  set(scratch ${CMAKE_CURRENT_BINARY_DIR}/scratch/${name})
  file(MAKE_DIRECTORY ${scratch})
  set_tests_properties(${name} PROPERTIES PROCESSORS ${ranks} TIMEOUT 600
                       WORKING_DIRECTORY ${scratch})
  set_property(TEST ${name} APPEND PROPERTY ENVIRONMENT
    OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
    OMPI_MCA_rmaps_base_oversubscribe=true OMPI_MCA_hwloc_base_binding_policy=none
    PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe PRTE_MCA_hwloc_default_binding_policy=none
    OMPI_MCA_mpi_yield_when_idle=1 OMPI_MCA_orte_tmpdir_base=${scratch}
    OMPI_MCA_pml=ob1 OMPI_MCA_btl=^tcp,uct,openib,ofi # Looking for a network would add 0.2 s to every launch.
    OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 PETSC_OPTIONS=-skip_petscrc)
endfunction()

# Runs a unittest module or class of this folder, which may import tests/program/support.py.
# One that lacks its tools is reported as skipped. SERIAL says that it mostly keeps one core busy.
# QUICK puts it among the few that CI repeats with other libraries, on two ranks at most.
function(throng_python_test name module)
  add_test(NAME ${name} COMMAND ${THRONG_PYTHON} -B -m unittest ${module})
  throng_test_properties(${name} 2)
  if(SERIAL IN_LIST ARGN)
    set_tests_properties(${name} PROPERTIES PROCESSORS 1)
  endif()
  if(QUICK IN_LIST ARGN)
    set_tests_properties(${name} PROPERTIES LABELS quick)
  endif()
  set_tests_properties(${name} PROPERTIES SKIP_REGULAR_EXPRESSION "OK \\(skipped")
  set_property(TEST ${name} APPEND PROPERTY ENVIRONMENT
    PYTHONPATH=${CMAKE_CURRENT_SOURCE_DIR}:${PROJECT_SOURCE_DIR}/tests/program:${PROJECT_BINARY_DIR}/python
    THRONG_PROGRAM=$<TARGET_FILE:throng> THRONG_MPIRUN=${MPIEXEC_EXECUTABLE})
endfunction()

add_library(unit_main OBJECT unit/main.cpp)
target_link_libraries(unit_main PUBLIC throng_parallel GTest::gtest)
add_library(unit_support STATIC unit/support/deck.cpp unit/support/solving.cpp)
target_include_directories(unit_support PUBLIC unit ${PROJECT_SOURCE_DIR}/src)
target_link_libraries(unit_support PUBLIC throng_io)
target_compile_definitions(unit_support PUBLIC THRONG_SOURCE_DIR="${PROJECT_SOURCE_DIR}")

# One program for each folder of src/. Those that communicate run on 1, 2 and 3 ranks.
foreach(layer base parallel linalg expr approx shape model space scheme adapt routes io)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS unit/${layer}/*.cpp)
  add_executable(unit_${layer} ${sources})
  target_link_libraries(unit_${layer} PRIVATE unit_main throng_${layer})
  throng_unity(unit_${layer})
  target_compile_options(unit_${layer} PRIVATE -O1)
  if(layer MATCHES "shape|model|scheme|adapt|routes|io")
    target_link_libraries(unit_${layer} PRIVATE unit_support)
  endif()
  set(rank_counts 1 2 3)
  if(layer MATCHES "base|expr|shape|model")
    set(rank_counts 1)
  endif()
  foreach(ranks ${rank_counts})
    add_test(NAME unit.${layer}.${ranks} COMMAND ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG}
             ${ranks} $<TARGET_FILE:unit_${layer}> --gtest_brief=1)
    throng_test_properties(unit.${layer}.${ranks} ${ranks})
    if(ranks EQUAL 2 OR rank_counts STREQUAL "1")
      set_tests_properties(unit.${layer}.${ranks} PROPERTIES LABELS quick)
    endif()
  endforeach()
endforeach()

# From 9 ranks on, the factorisations lie on a grid of several rows and columns.
add_test(NAME unit.linalg.9 COMMAND ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} 9
         $<TARGET_FILE:unit_linalg> --gtest_brief=1 --gtest_filter=SymmetricMatrix.*:Tsqr.*:ThinQr.*)
throng_test_properties(unit.linalg.9 9)

file(GLOB suites CONFIGURE_DEPENDS */CMakeLists.txt)
foreach(suite ${suites})
  cmake_path(GET suite PARENT_PATH folder)
  add_subdirectory(${folder})
endforeach()
