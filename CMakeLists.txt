cmake_minimum_required(VERSION 3.21)
project(Throng VERSION 1.0.0 LANGUAGES C CXX
        DESCRIPTION "Distributed-memory solver for mean field games")

option(THRONG_NATIVE "Use every vector instruction of the building machine" ON)
option(THRONG_WERROR "Treat warnings as errors" OFF)
option(THRONG_TESTS "Build the tests and benchmarks" ${PROJECT_IS_TOP_LEVEL})

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

add_subdirectory(src)
if(THRONG_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
