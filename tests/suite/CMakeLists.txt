# A sample of the generated games. `suite.py` alone runs all 300.
add_test(NAME suite.sample COMMAND ${THRONG_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/suite.py
         --throng $<TARGET_FILE:throng> --count 20)
throng_test_properties(suite.sample 1)
