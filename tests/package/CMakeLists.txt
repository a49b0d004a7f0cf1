# The consumer's program against the build tree. ./run here tests the packages themselves.
add_executable(consumer consumer/main.cpp)
target_link_libraries(consumer PRIVATE Throng::throng)
add_test(NAME library COMMAND ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} 3
         $<TARGET_FILE:consumer>)
throng_test_properties(library 3)
