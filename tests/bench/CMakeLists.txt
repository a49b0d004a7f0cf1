add_executable(bench_kernels kernels.cpp ${PROJECT_SOURCE_DIR}/src/app/pblas.cpp)
target_link_libraries(bench_kernels PRIVATE throng_linalg)
set_target_properties(bench_kernels PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
