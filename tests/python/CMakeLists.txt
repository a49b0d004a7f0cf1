# The package of the build tree. tests/package/run tests the installed one.
throng_python_test(python.package test_package SERIAL QUICK)
throng_python_test(python.ranks test_ranks QUICK)
