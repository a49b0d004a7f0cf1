# The batch scripts, under plain mpirun and under a SLURM that a fixture starts on 127.0.0.1.
throng_python_test(cluster.mpirun test_jobs.Mpirun SERIAL)
throng_python_test(cluster.report test_report SERIAL)
throng_python_test(cluster.slurm test_jobs.Slurm)

set(folder ${CMAKE_CURRENT_BINARY_DIR}/slurm)
foreach(action start stop)
  add_test(NAME cluster.slurm.${action}
           COMMAND ${THRONG_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/slurm.py ${action} ${folder})
endforeach()
set_tests_properties(cluster.slurm.start PROPERTIES FIXTURES_SETUP slurm SKIP_RETURN_CODE 77)
set_tests_properties(cluster.slurm.stop PROPERTIES FIXTURES_CLEANUP slurm)
set_tests_properties(cluster.slurm PROPERTIES FIXTURES_REQUIRED slurm)
set_property(TEST cluster.slurm APPEND PROPERTY ENVIRONMENT THRONG_TEST_SLURM=${folder}/slurm.conf)
