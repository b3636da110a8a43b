#pragma once

#include <memory>

#include "jobs/command.hpp"

namespace cosaddle {

/// The arguments, split into ours and the single-dash options of PETSc and SLEPc.
class CommandLine {
 public:
  CommandLine(int argc, char** argv);

  /// The program's name and PETSc's options, ending in a null.
  std::vector<char*>& for_petsc() { return petsc_; }

  /// The command to run, with its flags set; or null, with the help or the version in `reply`. Throws InputError.
  std::unique_ptr<Command> parse(std::string& reply);

 private:
  std::string takers_of_stray_flag(const std::string& chosen) const;

  std::vector<std::unique_ptr<Command>> commands_;
  std::vector<std::string> ours_;
  std::vector<char*> petsc_;
  std::string missing_dash_;
};

}  // namespace cosaddle
