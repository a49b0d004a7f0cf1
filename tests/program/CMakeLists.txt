# The program as users meet it. A group that lacks its Python package is reported as skipped.
foreach(group Commands Restarts Xarray ParaView Formats)
  string(TOLOWER program.${group} name)
  add_test(NAME ${name} COMMAND ${THRONG_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/test_program.py
           $<TARGET_FILE:throng> ${MPIEXEC_EXECUTABLE} ${group})
  throng_test_properties(${name} 2)
  set_tests_properties(${name} PROPERTIES SKIP_REGULAR_EXPRESSION "OK \\(skipped")
endforeach()
