#pragma once

#include <string>
#include <string_view>

namespace cosaddle {

/// Prints "cosaddle: kind: text" to this rank's standard error, over any progress line.
void print_message(std::string_view kind, std::string_view text);

/// Writes to this rank's standard output. Returns false if that failed.
bool print_result(std::string_view text);

/// Progress on standard error, once a run has lasted a while: one updating line on a terminal, plain lines in a log.
class ProgressLine {
 public:
  explicit ProgressLine(bool enabled);

  bool due() const;
  void show(std::string_view text);
  /// Removes the line from a terminal.
  static void clear();

 private:
  bool enabled_;
  bool terminal_;
  double start_;
  double next_;
};

}  // namespace cosaddle
