#include "cli/console.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include <cstdio>
#include <filesystem>

#include "cli/signals.hpp"
#include "io/output/text.hpp"
#include "parallel/collective.hpp"

namespace cosaddle {
namespace {

constexpr std::string_view kEraseLine = "\r\033[K";
bool line_is_open = false;

bool put(std::FILE* stream, std::string_view text) {
  return std::fwrite(text.data(), 1, text.size(), stream) == text.size() && std::fflush(stream) == 0;
}

void erase_progress() {
  if (line_is_open) put(stderr, kEraseLine);
  line_is_open = false;
}

// mpirun gives each rank a pipe for standard error, so there it is mpirun's own that tells. That of Open MPI 5 holds a
// line back until it ends, so it gets whole lines, as a log does.
bool errors_reach_a_terminal() {
  if (isatty(STDERR_FILENO) != 0) return true;
  std::error_code ignored;
  const auto parent = std::filesystem::path("/proc") / std::to_string(getppid());
  const std::string launcher = std::filesystem::read_symlink(parent / "exe", ignored).filename();
  const std::string device = std::filesystem::read_symlink(parent / "fd/2", ignored);
  return launcher == "orterun" && (device.starts_with("/dev/pts/") || device.starts_with("/dev/tty"));
}

}  // namespace

void print_message(std::string_view kind, std::string_view text) {
  erase_progress();
  put(stderr, fmt::format("cosaddle: {}{}{}\n", kind, kind.empty() ? "" : ": ", printable(text)));
}

bool print_result(std::string_view text) {
  erase_progress();
  return put(stdout, text);
}

MPI_Comm Console::comm() const { return PETSC_COMM_WORLD; }

void Console::begin(bool quiet) {
  catch_stop_signals();
  terminal_ = errors_reach_a_terminal();
  if (is_root(comm()) && !quiet) pace_.start(terminal_);
}

void Console::say(std::string_view kind, std::string_view text) {
  if (is_root(comm())) print_message(kind, text);
}

void Console::show_result(std::string_view text) {
  if (is_root(comm())) print_result(text);
}

void Console::show_progress(std::string_view text) {
  constexpr std::size_t kWidest = 79;  // A line that wraps cannot be erased.
  const std::string line = fmt::format("{:.1f} s  {}", pace_.advance(), text);
  put(stderr,
      terminal_ ? fmt::format("{}{}", kEraseLine, shortened(line, kWidest)) : fmt::format("cosaddle: {}\n", line));
  line_is_open = terminal_;
}

bool Console::stop_requested() { return stop_signal_arrived(); }

}  // namespace cosaddle
