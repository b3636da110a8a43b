#pragma once

#include <nlohmann/json_fwd.hpp>

#include <cstdint>
#include <functional>
#include <list>
#include <string>
#include <utility>
#include <vector>

#include "io/output/atomic_file.hpp"
#include "parallel/collective.hpp"

namespace cosaddle {

using Json = nlohmann::ordered_json;

/// Indented, and ending in a line break.
std::string to_text(const Json& value);

struct FileCopy {
  std::string name;
  std::string text;
};

/// The files of one run. All are written in full before any replaces an earlier result. Rank 0 does the writing, so the
/// ranks need no shared file system. Everything here is collective.
class ResultFolder {
 public:
  /// Creates the folder, and throws InputError if it cannot be written to. With an empty path, nothing is written. The
  /// run's `inputs` are never removed.
  ResultFolder(MPI_Comm comm, std::filesystem::path folder, std::vector<std::string> inputs);

  /// Whether rank 0 also keeps the text of what is added from now on. Returns the setting that it replaces.
  bool keep_copies(bool keep) { return std::exchange(keeps_copies_, keep); }
  const std::vector<FileCopy>& copies() const { return copies_; }

  /// Throws InputError if a file of this name would replace an input.
  void require_no_input(const std::string& name) const;
  /// The text is rank 0's.
  void add(const std::string& name, std::string_view text);
  /// A header, then each rank's lines in turn, then a footer. `append_line(i, text)` adds this rank's i-th.
  void add_lines(const std::string& name, std::string_view header, std::int64_t count,
                 const std::function<void(std::int64_t, std::string&)>& append_line, std::string_view footer = {});

  /// Adds the report and the summary, which gets a list of the files, and puts everything in place. Files that only the
  /// previous summary lists are removed, so that the folder never mixes two runs. But an infeasible run leaves earlier
  /// results whole: beside those it writes only infeasible.json, and returns false.
  bool commit(Json& summary, std::string_view report);

  const std::filesystem::path& path() const { return folder_; }

 private:
  bool writes() const { return !folder_.empty(); }
  bool is_input(const std::string& name) const;
  std::vector<std::string> previous_files() const;
  void put_in_place(const std::vector<std::string>& stale);

  MPI_Comm comm_;
  std::filesystem::path folder_;
  std::vector<std::string> inputs_;
  std::vector<std::string> names_;
  std::list<AtomicFile> drafts_;
  bool keeps_copies_ = false;
  std::vector<FileCopy> copies_;
};

}  // namespace cosaddle
