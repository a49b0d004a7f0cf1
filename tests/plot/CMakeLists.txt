add_test(NAME plot COMMAND ${THRONG_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/test_plot.py
         $<TARGET_FILE:throng>)
throng_test_properties(plot 1)
set_property(TEST plot APPEND PROPERTY ENVIRONMENT PYTHONPATH=${PROJECT_SOURCE_DIR}/src/python)
