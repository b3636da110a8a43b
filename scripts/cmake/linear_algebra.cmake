# Sets COSADDLE_LINEAR_ALGEBRA to ScaLAPACK, LAPACK and BLAS. They are PETSc's own wherever its link line names them:
# another ScaLAPACK may bring a second MPI into the program, and another BLAS would shadow the one that PETSc calls.
set(COSADDLE_SCALAPACK "" CACHE STRING "ScaLAPACK's libraries, in place of those on PETSc's link line")

# The libraries on PETSc's link line whose names match, in its order. Its own folders are searched before the system's.
function(cosaddle_libraries_of_petsc pattern result)
  set(libraries "")
  foreach(word IN LISTS COSADDLE_PETSC_STATIC_LDFLAGS)
    if(word MATCHES "^/.*/lib(${pattern})\\.(a|so[.0-9]*)$")
      list(APPEND libraries ${word})
    elseif(word MATCHES "^-l(${pattern})$")
      set(name ${CMAKE_MATCH_1})
      unset(path)
      find_library(path ${name} PATHS ${COSADDLE_PETSC_STATIC_LIBRARY_DIRS} NO_DEFAULT_PATH NO_CACHE)
      find_library(path ${name} NO_CACHE)
      if(path)
        list(APPEND libraries ${path})
      endif()
    endif()
  endforeach()
  set(${result} ${libraries} PARENT_SCOPE)
endfunction()

set(rest "[-_a-zA-Z0-9]*")
set(scalapack_names "scalapack${rest}|blacs${rest}|mkl_scalapack${rest}|mkl_blacs${rest}|sci_${rest}mpi${rest}")
set(blas_names "f?lapack|f?blas|f2clapack|f2cblas|openblas${rest}|flexiblas|blis${rest}|flame|sci_${rest}|armpl${rest}")
string(APPEND blas_names "|mkl_(rt|core|sequential|intel_lp64|gf_lp64|intel_thread|gnu_thread)")

set(scalapack ${COSADDLE_SCALAPACK})
if(NOT scalapack)
  cosaddle_libraries_of_petsc("${scalapack_names}" scalapack)
endif()
if(NOT scalapack)
  unset(scalapack)
  find_library(scalapack NAMES scalapack-openmpi scalapack scalapack-mpich NAMES_PER_DIR
               HINTS ${COSADDLE_PETSC_STATIC_LIBRARY_DIRS} NO_CACHE)
endif()
if(NOT scalapack)
  message(FATAL_ERROR "ScaLAPACK was not found. Name one built for PETSc's MPI with -DCOSADDLE_SCALAPACK=FILE.")
endif()

cosaddle_libraries_of_petsc("${blas_names}" blas)
if(NOT blas)
  find_package(LAPACK REQUIRED)
  set(blas ${LAPACK_LIBRARIES})
endif()

set(COSADDLE_LINEAR_ALGEBRA ${scalapack} ${blas})
# An archive does not record the Fortran and OpenMP run-time libraries that it calls.
if(COSADDLE_LINEAR_ALGEBRA MATCHES "\\.a(;|$)")
  cosaddle_libraries_of_petsc("mpi_mpifh|mpifort|gfortran|quadmath|ifcore${rest}|gomp|iomp5" run_time)
  list(APPEND COSADDLE_LINEAR_ALGEBRA ${run_time})
endif()
message(STATUS "ScaLAPACK, LAPACK and BLAS: ${COSADDLE_LINEAR_ALGEBRA}")
