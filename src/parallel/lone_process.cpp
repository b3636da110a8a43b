#include "parallel/lone_process.hpp"

#include <unistd.h>

#include <algorithm>
#include <array>
#include <climits>
#include <cstdlib>
#include <filesystem>
#include <string_view>

namespace cosaddle {
namespace {

// Plain storage, which outlives the handlers that run at exit.
std::array<char, PATH_MAX> temporary_folder{};

bool is_set(const char* name) { return std::getenv(name) != nullptr; }

std::map<std::string, std::string> environment() {
  std::map<std::string, std::string> variables;
  for (char** entry = environ; *entry != nullptr; ++entry) {
    const std::string_view text = *entry;
    if (const std::size_t equals = text.find('='); equals != std::string_view::npos)
      variables.emplace(text.substr(0, equals), text.substr(equals + 1));
  }
  return variables;
}

// Lone processes would share one folder under TMPDIR, which the first to end removes while another is making its own
// inside it. If none can be made here, Open MPI says what is wrong with the place.
void use_own_temporary_folder() {
  std::error_code error;
  std::string folder = std::filesystem::temp_directory_path(error) / "cosaddle-XXXXXX";
  if (error || folder.size() >= temporary_folder.size() || mkdtemp(folder.data()) == nullptr) return;
  std::copy(folder.begin(), folder.end(), temporary_folder.begin());
  setenv("TMPDIR", folder.c_str(), 1);
}

}  // namespace

bool has_launcher() {
  constexpr std::array kSetByLaunchers{"OMPI_COMM_WORLD_SIZE", "PMIX_RANK", "PMI_RANK", "PMI_FD", "ALPS_APP_PE"};
  if (std::any_of(kSetByLaunchers.begin(), kSetByLaunchers.end(), is_set)) return true;
  // Slurm's oldest interface sets none of those. But a step of one task, or with a terminal, is only a shell.
  const char* tasks = std::getenv("SLURM_STEP_NUM_TASKS");
  return tasks != nullptr && std::string_view(tasks) != "1" && !is_set("SLURM_PTY_PORT");
}

LoneProcess::LoneProcess() : is_alone_(!has_launcher()) {
  if (!is_alone_) return;
  before_ = environment();
  // Open MPI would take any step of Slurm's for its launcher, and end the process for want of PMI.
  for (const auto& [name, value] : before_) {
    if (name.starts_with("SLURM_")) unsetenv(name.c_str());
  }
  setenv("OMPI_MCA_ess_singleton_isolated", "1", 0);
  setenv("OMPI_MCA_pml", "ob1", 0);
  setenv("OMPI_MCA_btl", "self", 0);
  use_own_temporary_folder();
}

LoneProcess::~LoneProcess() {
  if (!is_alone_) return;
  for (const auto& [name, value] : environment()) {
    if (!before_.contains(name)) unsetenv(name.c_str());
  }
  for (const auto& [name, value] : before_) setenv(name.c_str(), value.c_str(), 1);
}

void LoneProcess::remove_temporary_folder() {
  std::error_code ignored;
  if (temporary_folder.front() != 0) std::filesystem::remove_all(temporary_folder.data(), ignored);
}

}  // namespace cosaddle
