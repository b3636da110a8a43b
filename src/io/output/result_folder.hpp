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

/// The saved risk model. It stands by itself and is costly, so only another model replaces it.
inline constexpr const char* kModelFile = "risk_model.npz";

struct FileCopy {
  std::string name;
  std::string text;
};

/// A table with a row for each asset, kept as numbers.
struct ArrayCopy {
  std::string name;
  std::vector<std::string> headings;
  std::vector<std::vector<double>> columns;  ///< Whole, on every rank.
};

/// The files of one run. All are written in full before any replaces an earlier result. Rank 0 does the writing, so the
/// ranks need no shared file system. Everything here is collective.
class ResultFolder {
 public:
  /// Creates the folder, and claims it until commit(). Throws InputError if it cannot be written to, or another run
  /// has it. With an empty path, nothing is written. The run's `inputs` are never removed.
  ResultFolder(MPI_Comm comm, std::filesystem::path folder, std::vector<std::string> inputs,
               Tenure tenure = Tenure::whole_run);

  /// Whether rank 0 also keeps the text of what is added from now on. Returns the setting that it replaces.
  bool keep_copies(bool keep) { return std::exchange(keeps_copies_, keep); }
  const std::vector<FileCopy>& copies() const { return copies_; }
  /// For a file whose text is not kept, so as to spare making and parsing it.
  void keep(ArrayCopy table) { arrays_.push_back(std::move(table)); }
  std::vector<ArrayCopy> take_arrays() { return std::move(arrays_); }

  /// Throws InputError if a file of this name would replace an input.
  void require_no_input(const std::string& name) const;
  /// Whether one would.
  bool would_replace_input(const std::string& name) const;
  /// Whether the folder has a saved model that this run neither used nor replaces.
  bool holds_another_model() const;
  /// The text is rank 0's.
  void add(const std::string& name, std::string_view text);
  /// A header, then each rank's lines in turn, then a footer. `append_line(i, text)` adds this rank's i-th.
  void add_lines(const std::string& name, std::string_view header, std::int64_t count,
                 const std::function<void(std::int64_t, std::string&)>& append_line, std::string_view footer = {});

  struct Section {
    std::string header;  ///< Rank 0's.
    std::span<const std::byte> mine;
  };
  /// For each section, its header and then each rank's bytes in turn. No copy is kept.
  void add_sections(const std::string& name, const std::vector<Section>& sections);

  /// Adds the report and the summary, which gets a list of the files, and puts everything in place. Files that only the
  /// previous summary lists are removed, so that the folder never mixes two runs. But an infeasible run with no
  /// tables leaves earlier results whole: beside those it writes only infeasible.json, and returns false.
  bool commit(Json& summary, std::string_view report);

  const std::filesystem::path& path() const { return folder_; }
  MPI_Comm comm() const { return comm_; }
  bool is_empty() const { return names_.empty(); }
  bool writes() const { return !folder_.empty(); }

 private:
  bool is_input(const std::string& name) const;
  std::vector<std::string> previous_files() const;
  void put_in_place(std::vector<std::string> stale);

  MPI_Comm comm_;
  std::filesystem::path folder_;
  std::vector<std::string> inputs_;
  std::vector<std::string> names_;
  std::unique_ptr<Claim> claim_;  // On rank 0.
  std::list<AtomicFile> drafts_;
  bool keeps_copies_ = false;
  std::vector<FileCopy> copies_;
  std::vector<ArrayCopy> arrays_;
};

}  // namespace cosaddle
