# The program as users meet it.
throng_python_test(program.commands test_commands SERIAL)
throng_python_test(program.restarts test_restarts.Restarts)
throng_python_test(program.script test_restarts.Script)
throng_python_test(program.kills test_restarts.Kills SERIAL)
throng_python_test(program.xarray test_viewers.Xarray SERIAL)
throng_python_test(program.paraview test_viewers.ParaView SERIAL)
throng_python_test(program.formats test_formats SERIAL)
