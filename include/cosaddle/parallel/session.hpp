#pragma once

#include <string>

namespace cosaddle {

/// Starts MPI, PETSc and SLEPc, and ends whichever of them it started. It also turns PETSc's error traces into
/// exception messages, and shares each node's cores among its ranks unless OPENBLAS_NUM_THREADS or OMP_NUM_THREADS is
/// set. A program that initialises PETSc itself needs no Session.
class Session {
 public:
  /// Collective on MPI_COMM_WORLD. PETSc reads its options from the arguments, which must outlive the session.
  /// Throws Error if a library fails to start.
  Session(int argc, char** argv);
  Session(const Session&) = delete;
  Session& operator=(const Session&) = delete;
  ~Session();

 private:
  bool started_petsc_ = false;
};

/// This library's version, as "major.minor.patch". Not collective; throws nothing.
const char* version();

/// The PETSc, SLEPc and MPI versions in use, a line each. Not collective, and needs no Session. Throws Error.
std::string dependency_versions();

}  // namespace cosaddle
