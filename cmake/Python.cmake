# Sets THRONG_PYTHON to the first interpreter on the PATH that can draw. The fallback is the one
# that sees Debian's python3-* packages, should they be installed later.
if(NOT THRONG_PYTHON)
  set(choice /usr/bin/python3)
  string(REPLACE ":" ";" folders "$ENV{PATH}")
  foreach(folder ${folders})
    if(EXISTS ${folder}/python3)
      execute_process(COMMAND ${folder}/python3 -c "import matplotlib, h5py"
                      RESULT_VARIABLE failed OUTPUT_QUIET ERROR_QUIET)
      if(NOT failed)
        set(choice ${folder}/python3)
        break()
      endif()
    endif()
  endforeach()
  set(THRONG_PYTHON ${choice} CACHE FILEPATH "The Python behind throng plot, and that of the package" FORCE)
endif()
