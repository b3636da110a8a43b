#include "parallel/memory.hpp"

#include <fmt/format.h>
#include <sys/resource.h>

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <limits>
#include <optional>

#include "parallel/collective.hpp"

namespace cosaddle {
namespace {

constexpr double kUnlimited = std::numeric_limits<double>::infinity();

// The number after `key` in a file of "key value" lines, or the file's first number when there is no key.
std::optional<double> read_number(const std::filesystem::path& path, std::string_view key = {}) {
  std::ifstream file(path);
  for (std::string word; !key.empty() && file >> word && word != key;) {
  }
  double value = 0;
  return file >> value ? std::optional(value) : std::nullopt;
}

// Batch schedulers limit a job through its control group, or one of that group's parents.
double control_group_room() {
  double room = kUnlimited;
  std::ifstream groups("/proc/self/cgroup");
  for (std::string line; std::getline(groups, line);) {
    const bool unified = line.starts_with("0::");
    if (!unified && line.find(":memory:") == std::string::npos) continue;
    const std::filesystem::path root = unified ? "/sys/fs/cgroup" : "/sys/fs/cgroup/memory";
    for (auto group = std::filesystem::path(line.substr(line.rfind(':') + 1)).relative_path();;
         group = group.parent_path()) {
      const auto limit = read_number(root / group / (unified ? "memory.max" : "memory.limit_in_bytes"));
      const auto used = read_number(root / group / "memory.stat", unified ? "anon" : "total_rss");
      if (limit) room = std::min(room, *limit - used.value_or(0));
      if (group.empty()) break;
    }
  }
  return room;
}

double address_space_room(int resource, std::string_view used) {
  rlimit limit{};
  if (getrlimit(resource, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY) return kUnlimited;
  return static_cast<double>(limit.rlim_cur) - 1024 * read_number("/proc/self/status", used).value_or(0);
}

double room_on_node() {
  const double free = 1024 * read_number("/proc/meminfo", "MemAvailable:").value_or(kUnlimited);
  return std::min(free, control_group_room());
}

double allocated_bytes() { return 1024 * read_number("/proc/self/status", "RssAnon:").value_or(0); }

int working_on_node = 1;  // As the innermost SharedNode has counted them.
double allowance = 0;     // What this rank had allocated as the outermost began, plus its share of what was free.

}  // namespace

SharedNode::SharedNode(MPI_Comm all, bool works) : before_(working_on_node) {
  const double room = room_on_node();  // Before the reduction, so before any team has begun.
  working_on_node = std::max(before_, static_cast<int>(sum_over(NodeCommunicator(all), works ? 1 : 0)));
  if (before_ == 1) allowance = allocated_bytes() + room / working_on_node;
}

SharedNode::~SharedNode() { working_on_node = before_; }

// Teams allocate at different times. What another has taken is missing from the room already, so sharing the rest with
// it would count it twice. A rank may therefore always use up its allowance, as far as the node has it.
double available_bytes(MPI_Comm comm) {
  const int asking = size_of(NodeCommunicator(comm));
  const double on_node = room_on_node();
  double share = on_node / std::max(working_on_node, asking);
  if (working_on_node > asking) share = std::max(share, std::min(allowance - allocated_bytes(), on_node / asking));
  const double room =
      std::min({share, address_space_room(RLIMIT_AS, "VmSize:"), address_space_room(RLIMIT_DATA, "VmData:")});
  return std::max(0.0, min_over(comm, room));
}

void require_memory(MPI_Comm comm, double bytes, std::string_view purpose, std::string_view remedy) {
  const double needed = max_over(comm, bytes);
  if (needed < kNegligibleBytes) return;
  const double room = available_bytes(comm);
  if (needed <= room) return;
  throw NotEnoughMemory(
      fmt::format("not enough memory: {} needs {} on each of {} rank(s), and {} is free for each. {}{}", purpose,
                  format_bytes(needed), size_of(comm), format_bytes(room), remedy,
                  working_on_node > 1 ? " A larger `team_size` shares it among more ranks." : ""));
}

double peak_resident_bytes() { return 1024 * read_number("/proc/self/status", "VmHWM:").value_or(0); }

std::string format_bytes(double bytes) {
  if (bytes >= 1e12) return fmt::format("{:.1f} TB", bytes / 1e12);
  return bytes >= 1e9 ? fmt::format("{:.1f} GB", bytes / 1e9) : fmt::format("{:.0f} MB", bytes / 1e6);
}

}  // namespace cosaddle
