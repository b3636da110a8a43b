#pragma once

#include <map>
#include <string>

namespace cosaddle {

/// Whether mpirun, srun or the like has started this process as a rank of a job.
bool has_launcher();

/// While it lives, MPI starts as a process by itself, unless there is a launcher: with no daemon, no search for a
/// network or a scheduler, and a temporary folder of its own. Then the environment is put back, since what was changed
/// would keep a child's mpirun from starting.
class LoneProcess {
 public:
  LoneProcess();
  LoneProcess(const LoneProcess&) = delete;
  LoneProcess& operator=(const LoneProcess&) = delete;
  ~LoneProcess();

  /// Once MPI has ended.
  static void remove_temporary_folder();

 private:
  bool is_alone_;
  std::map<std::string, std::string> before_;
};

}  // namespace cosaddle
