#pragma once
// One call from Python, in plain C++ types. Nothing here touches the interpreter.

#include <array>
#include <functional>
#include <map>
#include <string>
#include <variant>
#include <vector>

#include "io/input/file/in_memory.hpp"
#include "io/output/result_folder.hpp"
#include "io/report/document.hpp"

namespace cosaddle::python {

/// A switch, or the words that would follow the flag.
using Argument = std::variant<bool, std::vector<std::string>>;

struct Call {
  std::string command;
  std::map<std::string, Argument> keywords;
  InMemory data;
  std::function<void(const std::string&)> print;  ///< A line of progress or a note, unless the call is quiet.
  std::function<bool()> interrupted;
};

/// A result's text, which takes longer to make than a small solve does.
struct Rendered {
  std::string report;
  std::string text;              ///< For a terminal.
  std::vector<FileCopy> tables;  ///< Those that were arrays.
};

/// What the program would have written and said. The same on every rank. It holds PETSc objects.
struct Outcome {
  std::string summary;
  std::vector<FileCopy> tables;
  std::vector<ArrayCopy> arrays;
  Document document;
  std::vector<std::string> assets;  ///< Those that were kept.
  std::vector<std::string> periods;
  std::vector<std::string> inputs;  ///< Absolute paths.
  std::vector<std::string> warnings;
  StoredModel model;
  std::vector<double> mean;        ///< The model's, or with the command "covariance" the sample's.
  std::vector<double> covariance;  ///< Of that command alone.

  /// Not collective.
  Rendered render();
};

/// A result that has been rendered, or unpickled.
struct Folder {
  std::string summary;
  std::string report;
  std::vector<FileCopy> tables;
  std::vector<std::string> inputs;
};

/// Each keyword of a command, with its values and its help.
std::vector<std::array<std::string, 3>> describe_keywords(const std::string& command);

/// Collective. It throws on every rank, or else aborts the job.
Outcome run(MPI_Comm comm, Call call);

/// Writes the folder that the program would have. Returns false if it left an earlier result there. Not collective.
bool save(const Folder& result, const std::string& folder);

}  // namespace cosaddle::python
