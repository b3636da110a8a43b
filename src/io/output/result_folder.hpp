#pragma once

#include <nlohmann/json_fwd.hpp>

#include <cstdint>
#include <functional>
#include <list>
#include <string>
#include <vector>

#include "io/output/atomic_file.hpp"
#include "parallel/collective.hpp"

namespace cosaddle {

using Json = nlohmann::ordered_json;

/// Indented, and ending in a line break.
std::string to_text(const Json& value);

/// The files of one run. All are written in full before any replaces an earlier result. Rank 0 does the writing, so the
/// ranks need no shared file system. Everything here is collective.
class ResultFolder {
 public:
  /// Creates the folder, and throws InputError if it cannot be written to.
  ResultFolder(MPI_Comm comm, std::filesystem::path folder);

  /// The text is rank 0's.
  void add(const std::string& name, std::string_view text);
  /// A header, then each rank's lines in turn, then a footer. `append_line(i, text)` adds this rank's i-th.
  void add_lines(const std::string& name, std::string_view header, std::int64_t count,
                 const std::function<void(std::int64_t, std::string&)>& append_line, std::string_view footer = {});

  bool holds_results() const;
  /// Adds the summary, with a list of the files, and puts everything in place. Files that only the previous summary
  /// lists are removed, so that the folder never mixes two runs, unless this run read them.
  void commit(Json summary, const std::vector<std::string>& inputs);
  /// Puts the added files in place, and touches nothing else.
  void commit_beside();

  const std::filesystem::path& path() const { return folder_; }

 private:
  std::vector<std::string> previous_files() const;

  MPI_Comm comm_;
  std::filesystem::path folder_;
  std::vector<std::string> names_;
  std::list<AtomicFile> drafts_;
};

}  // namespace cosaddle
