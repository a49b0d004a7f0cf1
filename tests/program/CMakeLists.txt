# The program as users meet it.
throng_python_test(program.commands test_commands SERIAL)
throng_python_test(program.restarts test_restarts.Restarts)
throng_python_test(program.script test_restarts.Script QUICK)
throng_python_test(program.kills test_restarts.Kills SERIAL)
throng_python_test(program.xarray test_viewers.Xarray SERIAL)
throng_python_test(program.paraview test_viewers.ParaView SERIAL)
throng_python_test(program.formats test_formats SERIAL QUICK)
throng_python_test(program.examples test_examples QUICK)
throng_python_test(program.sweeps test_sweeps SERIAL)
throng_python_test(program.tables test_tables.Tables SERIAL QUICK)
throng_python_test(program.carried test_tables.Carried SERIAL)
throng_python_test(program.limits test_limits)
throng_python_test(program.locks test_folders.Locks)
throng_python_test(program.filesystems test_folders.FileSystems QUICK)

add_library(nfs_locks MODULE nfs_locks.cpp)
set_property(TEST program.filesystems program.locks APPEND PROPERTY ENVIRONMENT
             THRONG_NFS_LOCKS=$<TARGET_FILE:nfs_locks>)
