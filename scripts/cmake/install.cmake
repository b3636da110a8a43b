# Installation, the CMake and pkg-config descriptions, and the Debian package.
include(CMakePackageConfigHelpers)
set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/cosaddle)

# On a cluster PETSc is outside the loader's path, so installed files remember where it was.
set_target_properties(cosaddle PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)
install(TARGETS cosaddle EXPORT cosaddle-targets)
if(COSADDLE_BUILD_PROGRAM)
  file(RELATIVE_PATH library_folder ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
  set_target_properties(cosaddle_program PROPERTIES INSTALL_RPATH "$ORIGIN/${library_folder}"
                        INSTALL_RPATH_USE_LINK_PATH ON)
  install(TARGETS cosaddle_program)
endif()
install(DIRECTORY include/cosaddle TYPE INCLUDE)
install(FILES README.md TYPE DOC)
install(DIRECTORY docs examples TYPE DOC)

install(EXPORT cosaddle-targets NAMESPACE cosaddle:: DESTINATION ${package_folder})
write_basic_package_version_file(cosaddle-config-version.cmake COMPATIBILITY AnyNewerVersion)
configure_file(scripts/cmake/cosaddle-config.cmake.in cosaddle-config.cmake @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/cosaddle-config.cmake scripts/cmake/numerics.cmake
              ${PROJECT_BINARY_DIR}/cosaddle-config-version.cmake DESTINATION ${package_folder})

file(RELATIVE_PATH headers_from_pc ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_FULL_INCLUDEDIR})
list(JOIN COSADDLE_PETSC_CFLAGS " " petsc_compile_flags)
list(JOIN COSADDLE_PETSC_LDFLAGS " " petsc_link_flags)
configure_file(scripts/cmake/cosaddle.pc.in cosaddle.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/cosaddle.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

set(CPACK_PACKAGE_CONTACT "The cosaddle maintainers")
set(CPACK_PACKAGE_DESCRIPTION "A distributed solver for saddle-point problems whose parameter is still being learned.")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION math)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
# What dpkg-shlibdeps cannot see: the launcher, a fast BLAS, and what the public headers and the CMake package need.
set(CPACK_DEBIAN_PACKAGE_DEPENDS
    "openmpi-bin, libopenblas0, libopenmpi-dev, libpetsc-real-dev, libslepc-real-dev, pkg-config")
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA ${PROJECT_BINARY_DIR}/triggers)
file(WRITE ${PROJECT_BINARY_DIR}/triggers "activate-noawait ldconfig\n")
include(CPack)
