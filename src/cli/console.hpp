#pragma once

#include <string_view>

#include "jobs/host.hpp"
#include "jobs/progress_pace.hpp"

namespace cosaddle {

/// Prints "cosaddle: kind: text" to this rank's standard error, over any progress line.
void print_message(std::string_view kind, std::string_view text);

/// Writes to this rank's standard output. Returns false if that failed.
bool print_result(std::string_view text);

/// The program as the host of a job. Rank 0 speaks for all. Progress shows on standard error once a run has lasted a
/// while: one updating line on a terminal, and plain lines in a log.
class Console final : public Host {
 public:
  MPI_Comm comm() const override;
  void begin(bool quiet) override;
  void say(std::string_view kind, std::string_view text) override;
  void show_result(std::string_view text) override;
  bool progress_is_due() const override { return pace_.is_due(); }
  void show_progress(std::string_view text) override;
  bool stop_requested() override;

 private:
  bool terminal_ = false;
  ProgressPace pace_;
};

}  // namespace cosaddle
