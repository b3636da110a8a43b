#pragma once
// MPI, PETSc and SLEPc inside an interpreter, which may have started some of them already.

#include <mpi.h>

namespace cosaddle::python {

/// Starts what is not running, and has that ended as the process exits. `at_interpreter_exit` is Py_AtExit. Collective
/// on MPI_COMM_WORLD.
void start_runtime(int (*at_interpreter_exit)(void (*)()));
/// False once another package has ended MPI or PETSc.
bool runtime_is_running();

/// Keeps PETSc's copy of the communicator for as long as that lives. Python frees a model at different times on
/// different ranks, and those that had freed the copy with it would then make a new one without the others. Collective.
void pin_inner_communicator(MPI_Comm comm);

/// While it lives, PETSc's failures become exceptions and print nothing, whoever started PETSc.
struct QuietPetsc {
  QuietPetsc();
  QuietPetsc(const QuietPetsc&) = delete;
  QuietPetsc& operator=(const QuietPetsc&) = delete;
  ~QuietPetsc();
};

}  // namespace cosaddle::python
