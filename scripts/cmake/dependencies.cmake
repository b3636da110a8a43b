# What the build needs beyond MPI, PETSc and SLEPc, and the check that PETSc is a supported build.
include(CheckCXXSourceCompiles)
include(CMakePushCheckState)
cmake_push_check_state(RESET)
set(CMAKE_REQUIRED_INCLUDES ${COSADDLE_PETSC_INCLUDE_DIRS})
check_cxx_source_compiles([[
  #include <petscconf.h>
  #if defined(PETSC_USE_COMPLEX) || !defined(PETSC_USE_REAL_DOUBLE) || defined(PETSC_HAVE_64BIT_BLAS_INDICES)
  #error unsupported
  #endif
  int main() {}]] COSADDLE_PETSC_IS_SUPPORTED)
cmake_pop_check_state()
if(NOT COSADDLE_PETSC_IS_SUPPORTED)
  unset(COSADDLE_PETSC_IS_SUPPORTED CACHE)
  message(FATAL_ERROR "cosaddle needs a PETSc with real scalars in double precision and 32-bit BLAS integers. "
                      "Point PETSC_DIR and SLEPC_DIR at such a build (on Debian: libpetsc-real-dev).")
endif()

include(${CMAKE_CURRENT_LIST_DIR}/linear_algebra.cmake)
find_package(fmt REQUIRED)
if(COSADDLE_BUILD_PROGRAM)
  find_package(CLI11 REQUIRED)
endif()
if(COSADDLE_BUILD_PROGRAM OR COSADDLE_BUILD_PYTHON)
  find_package(nlohmann_json REQUIRED)
  find_package(FastFloat REQUIRED)
  find_package(ZLIB REQUIRED)
  find_package(Threads REQUIRED)
  find_package(Iconv REQUIRED)
  find_package(pugixml REQUIRED)
  pkg_check_modules(COSADDLE_ZIP REQUIRED IMPORTED_TARGET libzip)
endif()
