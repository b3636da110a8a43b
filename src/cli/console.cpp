#include "cli/console.hpp"

#include <fmt/format.h>
#include <mpi.h>
#include <unistd.h>

#include <algorithm>
#include <cstdio>
#include <filesystem>
#include <utility>

#include "io/output/text.hpp"

namespace cosaddle {
namespace {

constexpr std::string_view kEraseLine = "\r\033[K";
bool line_is_open = false;

bool put(std::FILE* stream, std::string_view text) {
  return std::fwrite(text.data(), 1, text.size(), stream) == text.size() && std::fflush(stream) == 0;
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
  ProgressLine::clear();
  put(stderr, fmt::format("cosaddle: {}{}{}\n", kind, kind.empty() ? "" : ": ", printable(text)));
}

bool print_result(std::string_view text) {
  ProgressLine::clear();
  return put(stdout, text);
}

ProgressLine::ProgressLine(bool enabled)
    : enabled_(enabled),
      terminal_(errors_reach_a_terminal()),
      start_(MPI_Wtime()),
      next_(start_ + (terminal_ ? 0.5 : 2)) {}

bool ProgressLine::due() const { return enabled_ && MPI_Wtime() >= next_; }

void ProgressLine::show(std::string_view text) {
  const double now = MPI_Wtime();
  const std::string line = fmt::format("{:.1f} s  {}", now - start_, text);
  put(stderr, terminal_ ? fmt::format("{}{}", kEraseLine, shortened(line, 79)) : fmt::format("cosaddle: {}\n", line));
  line_is_open = terminal_;
  next_ = now + (terminal_ ? 0.2 : std::clamp((now - start_) / 4, 2.0, 60.0));
}

void ProgressLine::clear() {
  if (std::exchange(line_is_open, false)) put(stderr, kEraseLine);
}

}  // namespace cosaddle
