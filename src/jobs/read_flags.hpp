#pragma once

#include <map>

#include "io/input/file/format.hpp"
#include "jobs/flags.hpp"

namespace cosaddle {

/// --read ROLE:KEY=VALUE, which settles one point for one file, and the flags that are short for some of those.
class ReadFlags {
 public:
  /// In the current group.
  void declare(Flags& flags);
  void declare_sector_column(Flags& flags);
  /// Throws InputError if it speaks of a file that was not given.
  void validate(const Flags& flags) const;

  /// The format for the run, whose `of` gives each file's. It borrows from this object. With several files, a flag for
  /// them all yields to what one plainly shows.
  TableFormat resolve(const Flags& flags, bool has_several_files, bool is_for_accounts, const InMemory* in_memory,
                      Amendments* amendments);

 private:
  struct Statement {
    std::string role;
    std::string key;
    std::string value;
  };

  void take(const std::string& word);

  std::vector<Statement> statements_;
  std::string words_;
  TableFormat common_;
  bool percent_ = false;
  std::string field_;
  std::string date_column_;
  std::string asset_column_;
  std::string sector_column_;
  std::map<std::string, TableFormat> by_role_;
};

}  // namespace cosaddle
