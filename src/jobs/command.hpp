#pragma once

#include <string>

#include "jobs/flags.hpp"
#include "jobs/host.hpp"

namespace cosaddle {

enum ExitStatus { kSuccess = 0, kFailure = 1, kBadInput = 2, kInfeasible = 3, kStoppedEarly = 4 };

/// A subcommand of the program, and for most a function in Python. Its constructor declares its flags.
class Command {
 public:
  Command(std::string its_name, std::string its_purpose, std::string its_example)
      : name(std::move(its_name)), purpose(std::move(its_purpose)), example(std::move(its_example)) {}
  Command(const Command&) = delete;
  Command& operator=(const Command&) = delete;
  virtual ~Command() = default;

  /// Once. Collective on the host's communicator.
  virtual ExitStatus run(Host& host) = 0;

  std::string name;
  std::string purpose;
  std::string example;  ///< Its arguments.
  Flags flags;
};

}  // namespace cosaddle
