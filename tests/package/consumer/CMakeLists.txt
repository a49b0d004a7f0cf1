# A project of its own that uses Throng: an installed one, or with -DTHRONG_URL=... a fetched one.
cmake_minimum_required(VERSION 3.21)
project(Consumer CXX)

if(THRONG_URL)
  include(FetchContent)
  FetchContent_Declare(Throng GIT_REPOSITORY ${THRONG_URL} GIT_TAG main)
  FetchContent_MakeAvailable(Throng)
else()
  find_package(Throng 1.0 REQUIRED)
endif()

add_executable(consumer main.cpp)
target_link_libraries(consumer PRIVATE Throng::throng)
