# cmake --install, find_package(Throng) and the Debian package.
include(CMakePackageConfigHelpers)
set(config_folder ${CMAKE_INSTALL_LIBDIR}/cmake/Throng)

# On a cluster the dependencies lie outside the system's folders, so remember where.
if(NOT DEFINED CMAKE_INSTALL_RPATH_USE_LINK_PATH)
  set_target_properties(throng throng_library PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)
endif()

install(TARGETS throng)
install(TARGETS throng_library EXPORT Throng INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
# Only these two headers are a promise.
install(FILES include/throng/throng.hpp DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/throng)
install(FILES include/throng/base/error.hpp DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/throng/base)
install(DIRECTORY src/python/ DESTINATION ${CMAKE_INSTALL_DATADIR}/throng/python
        FILES_MATCHING PATTERN "*.py" PATTERN __pycache__ EXCLUDE PATTERN .mypy_cache EXCLUDE)
install(DIRECTORY input jobs DESTINATION ${CMAKE_INSTALL_DATADIR}/throng USE_SOURCE_PERMISSIONS
        PATTERN __pycache__ EXCLUDE)
install(DIRECTORY docs DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/throng)
install(FILES README.md DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/throng)

install(EXPORT Throng NAMESPACE Throng:: FILE ThrongTargets.cmake DESTINATION ${config_folder})
write_basic_package_version_file(ThrongConfigVersion.cmake COMPATIBILITY SameMajorVersion)
install(FILES cmake/ThrongConfig.cmake ${PROJECT_BINARY_DIR}/ThrongConfigVersion.cmake
        DESTINATION ${config_folder})

if(PROJECT_IS_TOP_LEVEL)
  set(CPACK_GENERATOR DEB)
  set(CPACK_PACKAGE_NAME throng)
  set(CPACK_PACKAGE_CONTACT "The Throng developers")
  set(CPACK_PACKAGE_DESCRIPTION "Solves mean field games and other nonlinear PDE systems from a
text deck, by Gaussian processes or Fourier features, on any number of MPI ranks.")
  set(CPACK_STRIP_FILES ON)
  set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
  set(CPACK_DEBIAN_PACKAGE_SECTION science)
  set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
  set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
  set(CPACK_DEBIAN_PACKAGE_DEPENDS "openmpi-bin, python3, python3-h5py, python3-matplotlib")
  set(CPACK_DEBIAN_PACKAGE_RECOMMENDS libopenmpi-dev)
  set(CPACK_DEBIAN_PACKAGE_SUGGESTS "paraview, python3-xarray")
  include(CPack)
endif()
