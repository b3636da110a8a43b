#include "python/binding/runtime.hpp"

#include <unistd.h>

#include <array>
#include <cstdlib>
#include <optional>
#include <string>

#include <cosaddle/parallel/session.hpp>

#include "parallel/collective.hpp"
#include "parallel/lone_process.hpp"

namespace cosaddle::python {
namespace {

// Never destroyed by the C++ runtime, which would be too late for MPI.
Session* session = nullptr;
pid_t owner = 0;

bool mpi_has_ended() {
  int ended = 0;
  return MPI_Finalized(&ended) != MPI_SUCCESS || ended != 0;
}

void end_runtime() {
  // A forked child shares the parent's files, and must leave them.
  if (getpid() != owner) return;
  if (runtime_is_running()) delete session;
  session = nullptr;
  LoneProcess::remove_temporary_folder();
}

// A failure may be this rank's alone. Ending MPI would then wait for the others for ever, while the launcher ends a job
// that has lost a rank.
void end_runtime_unless_failed(int status, void* /*context*/) {
  if (status == 0 || !has_launcher()) end_runtime();
}

}  // namespace

void start_runtime(int (*at_interpreter_exit)(void (*)())) {
  static std::string name = "python";
  // A .petscrc is meant for other programs, and an option such as -help in it would end the interpreter.
  static std::string no_files = "-skip_petscrc";
  static std::array<char*, 3> arguments{name.data(), no_files.data(), nullptr};
  if (mpi_has_ended()) throw Error("MPI has been finalised, and cannot start again in this process");
  int started_by_others = 0;
  check_mpi(MPI_Initialized(&started_by_others));
  std::optional<LoneProcess> lone;
  if (started_by_others == 0) lone.emplace();
  PETSC_MPI_THREAD_REQUIRED = MPI_THREAD_MULTIPLE;  // Any thread may call, and mpi4py counts on this level.
  session = new Session(arguments.size() - 1, arguments.data());
  owner = getpid();
  // The interpreter's handlers run in reverse, so a package that started MPI ends it after this one has ended PETSc.
  const int code =
      started_by_others != 0 ? at_interpreter_exit(end_runtime) : on_exit(end_runtime_unless_failed, nullptr);
  if (code != 0) throw Error("there is no room for another exit handler");
}

bool runtime_is_running() { return !mpi_has_ended() && PetscFinalizeCalled == PETSC_FALSE; }

void pin_inner_communicator(MPI_Comm comm) {
  static int key = MPI_KEYVAL_INVALID;
  // The world is freed while PETSc ends, which has let go of its inner communicator by then.
  const auto release = [](MPI_Comm freed, int, void* channel, void*) {
    if (freed != MPI_COMM_WORLD && PetscFinalizeCalled == PETSC_FALSE) delete static_cast<Channel*>(channel);
    return MPI_SUCCESS;
  };
  if (key == MPI_KEYVAL_INVALID) check_mpi(MPI_Comm_create_keyval(MPI_COMM_NULL_COPY_FN, release, &key, nullptr));
  void* channel = nullptr;
  int is_pinned = 0;
  check_mpi(MPI_Comm_get_attr(comm, key, &channel, &is_pinned));
  if (is_pinned == 0 && size_of(comm) > 1) check_mpi(MPI_Comm_set_attr(comm, key, new Channel(comm)));
}

QuietPetsc::QuietPetsc() { check(PetscPushErrorHandler(PetscReturnErrorHandler, nullptr)); }
QuietPetsc::~QuietPetsc() { static_cast<void>(PetscPopErrorHandler()); }

}  // namespace cosaddle::python
