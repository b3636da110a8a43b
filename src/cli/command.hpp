#pragma once

#include <memory>
#include <string>

#include "cli/flags.hpp"

namespace cosaddle {

enum ExitStatus { kSuccess = 0, kFailure = 1, kBadInput = 2, kInfeasible = 3, kStoppedEarly = 4 };

/// A subcommand. Its constructor declares its flags. It runs on every rank of PETSC_COMM_WORLD.
class Command {
 public:
  Command(std::string its_name, std::string its_purpose, std::string its_example)
      : name(std::move(its_name)), purpose(std::move(its_purpose)), example(std::move(its_example)) {}
  Command(const Command&) = delete;
  Command& operator=(const Command&) = delete;
  virtual ~Command() = default;

  virtual ExitStatus run() = 0;

  std::string name;
  std::string purpose;
  std::string example;  ///< Its arguments.
  Flags flags;
};

std::unique_ptr<Command> solve_command();
std::unique_ptr<Command> frontier_command();
std::unique_ptr<Command> backtest_command();
std::unique_ptr<Command> compare_command();
std::unique_ptr<Command> robust_command();
std::unique_ptr<Command> worst_case_command();
std::unique_ptr<Command> generate_command();

}  // namespace cosaddle
