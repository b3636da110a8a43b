#pragma once

#include <petscsys.h>

#include <stdexcept>

namespace cosaddle {

/// The base of the library's exceptions. Thrown as itself when PETSc, MPI or LAPACK fails, or a job cannot fit.
/// A collective call throws on every rank when it rejects its input, refuses a job or a numerical routine fails.
/// Memory is estimated first, but std::bad_alloc can still escape on one rank alone: the caller must then MPI_Abort.
class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// Data or options that cannot be used. The message names the place and the remedy.
class InputError : public Error {
 public:
  using Error::Error;
};

/// Throws Error with PETSc's own message unless `code` is zero. Not collective.
void check(PetscErrorCode code, const char* caller = __builtin_FUNCTION());

}  // namespace cosaddle
