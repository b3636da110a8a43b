#include "python/binding/runtime.hpp"

#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <optional>
#include <set>
#include <string>

#include <cosaddle/parallel/session.hpp>

#include "parallel/collective.hpp"

namespace cosaddle::python {
namespace {

// Never destroyed by the C++ runtime, which would be too late for MPI.
Session* session = nullptr;
pid_t owner = 0;

bool has_launcher() {
  constexpr std::array kSetByLaunchers{"OMPI_COMM_WORLD_SIZE", "PMIX_RANK", "PMI_RANK", "SLURM_STEP_ID"};
  return std::any_of(kSetByLaunchers.begin(), kSetByLaunchers.end(),
                     [](const char* name) { return std::getenv(name) != nullptr; });
}

std::set<std::string> environment_names() {
  std::set<std::string> names;
  for (char** entry = environ; *entry != nullptr; ++entry) {
    const std::string_view text = *entry;
    names.emplace(text.substr(0, text.find('=')));
  }
  return names;
}

/// While it lives, Open MPI starts a lone process with no daemon and no search for a network. Then it takes away the
/// variables that were added, which would keep a child's mpirun from starting.
class LoneProcess {
 public:
  LoneProcess() : before_(environment_names()) {
    setenv("OMPI_MCA_ess_singleton_isolated", "1", 0);
    setenv("OMPI_MCA_pml", "ob1", 0);
    setenv("OMPI_MCA_btl", "self", 0);
  }
  LoneProcess(const LoneProcess&) = delete;
  LoneProcess& operator=(const LoneProcess&) = delete;
  ~LoneProcess() {
    for (const std::string& name : environment_names()) {
      if (!before_.contains(name)) unsetenv(name.c_str());
    }
  }

 private:
  std::set<std::string> before_;
};

bool mpi_has_ended() {
  int ended = 0;
  return MPI_Finalized(&ended) != MPI_SUCCESS || ended != 0;
}

void end_runtime() {
  // A forked child shares the parent's files, and must leave them.
  if (getpid() == owner && runtime_is_running()) delete session;
  session = nullptr;
}

// A failure may be this rank's alone. Ending MPI would then wait for the others for ever, while the launcher ends a job
// that has lost a rank.
void end_runtime_unless_failed(int status, void* /*context*/) {
  if (status == 0 || !has_launcher()) end_runtime();
}

}  // namespace

void start_runtime(int (*at_interpreter_exit)(void (*)())) {
  static std::string name = "python";
  static std::array<char*, 2> arguments{name.data(), nullptr};
  if (mpi_has_ended()) throw Error("MPI has been finalised, and cannot start again in this process");
  int started_by_others = 0;
  check_mpi(MPI_Initialized(&started_by_others));
  std::optional<LoneProcess> lone;
  if (!has_launcher()) lone.emplace();
  PETSC_MPI_THREAD_REQUIRED = MPI_THREAD_MULTIPLE;  // Any thread may call, and mpi4py counts on this level.
  session = new Session(1, arguments.data());
  owner = getpid();
  // The interpreter's handlers run in reverse, so a package that started MPI ends it after this one has ended PETSc.
  const int code =
      started_by_others != 0 ? at_interpreter_exit(end_runtime) : on_exit(end_runtime_unless_failed, nullptr);
  if (code != 0) throw Error("there is no room for another exit handler");
}

bool runtime_is_running() { return !mpi_has_ended() && PetscFinalizeCalled == PETSC_FALSE; }

}  // namespace cosaddle::python
