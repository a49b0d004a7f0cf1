# The consumer's program against the build tree. ./run here tests the packages themselves.
add_executable(consumer consumer/main.cpp)
target_link_libraries(consumer PRIVATE Throng::throng)
add_test(NAME library COMMAND ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} 3
         $<TARGET_FILE:consumer>)
throng_test_properties(library 3)

throng_python_test(library.exports test_exports SERIAL QUICK)
set_property(TEST library.exports APPEND PROPERTY ENVIRONMENT
             THRONG_LIBRARY=$<TARGET_FILE:throng_library> THRONG_NM=${CMAKE_NM})
