#pragma once

#include <map>

#include "io/input/input.hpp"
#include "jobs/flags.hpp"

namespace cosaddle {

/// --read ROLE:units=VALUE, which says what the numbers in one file are.
class ReadFlag {
 public:
  void declare(Flags& flags);
  /// Throws InputError if it speaks of a file that was not given.
  void validate(const Flags& flags) const;

  /// `role` is the file's flag without its dashes.
  StatedUnits units_of(const std::string& role) const;

 private:
  void take(const std::string& word);

  std::map<std::string, StatedUnits> units_;
  std::string words_;
};

}  // namespace cosaddle
