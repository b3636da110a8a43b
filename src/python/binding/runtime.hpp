#pragma once
// MPI, PETSc and SLEPc inside an interpreter, which may have started some of them already.

namespace cosaddle::python {

/// Starts what is not running, and has that ended as the process exits. `at_interpreter_exit` is Py_AtExit. Collective
/// on MPI_COMM_WORLD.
void start_runtime(int (*at_interpreter_exit)(void (*)()));
/// False once another package has ended MPI or PETSc.
bool runtime_is_running();

}  // namespace cosaddle::python
