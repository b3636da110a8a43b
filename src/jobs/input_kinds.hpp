#pragma once
// Each input file is declared once, in input_kinds.cpp. Its flag and its help, its role in --read, the table that
// `inspect` writes, and its keyword in Python all follow from that.

#include <span>
#include <string_view>

#include "jobs/flags.hpp"

namespace cosaddle {

class CleanTables;
class Inputs;

struct InputKind {
  std::string_view role;  ///< Its flag, without the dashes.
  const char* help;
  std::string_view read_keys;  ///< Of --read, besides those of every file.
  std::string_view units;
  /// For a table with a row for each name: the columns of one that Python gives without headings, or "*" if it must
  /// name them. Empty for any other input.
  std::string_view columns;
  /// Adds what was read, if anything, as a table that reads back the same. Null if another input's does that.
  void (*write_clean)(const Inputs& inputs, CleanTables& tables) = nullptr;
  bool takes_percent_flag = false;
  const char* value_name = "FILE";

  std::string flag() const { return "--" + std::string(role); }
};

std::span<const InputKind> input_kinds();
/// Throws InputError, listing the roles, for one that is not known.
const InputKind& input_kind(std::string_view role);

/// Adds the flag of that input to the current group. With `more`, it takes several paths.
void declare_input(Flags& flags, std::string_view role, std::string& path, std::vector<std::string>* more = nullptr);

}  // namespace cosaddle
