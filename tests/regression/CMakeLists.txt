# Whole solves against independent truth: a test for each class of each test_*.py.
file(GLOB files CONFIGURE_DEPENDS test_*.py)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${files})
foreach(file ${files})
  cmake_path(GET file STEM module)
  file(STRINGS ${file} classes REGEX "^class ")
  list(TRANSFORM classes REPLACE "^class ([A-Za-z0-9]+).*" "\\1")
  foreach(class ${classes})
    string(TOLOWER regression.${class} name)
    add_test(NAME ${name} COMMAND ${THRONG_PYTHON} -B -m unittest -v ${module}.${class})
    throng_test_properties(${name} 2)
    if(class MATCHES "^Long")
      set_tests_properties(${name} PROPERTIES LABELS long TIMEOUT 1800)
    endif()
    set_property(TEST ${name} APPEND PROPERTY ENVIRONMENT PYTHONPATH=${CMAKE_CURRENT_SOURCE_DIR}
                 THRONG=$<TARGET_FILE:throng> MPIEXEC=${MPIEXEC_EXECUTABLE}
                 OMPI_MCA_odls_base_sigkill_timeout=0)  # Else mpirun waits 2 s after each exit 3.
  endforeach()
endforeach()
