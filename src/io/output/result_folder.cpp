#include "io/output/result_folder.hpp"

#include <fmt/format.h>
#include <nlohmann/json.hpp>

#include <algorithm>
#include <fstream>

namespace cosaddle {
namespace {

constexpr const char* kSummary = "summary.json";

}  // namespace

std::string to_text(const Json& value) { return value.dump(2, ' ', false, Json::error_handler_t::replace) + '\n'; }

ResultFolder::ResultFolder(MPI_Comm comm, std::filesystem::path folder) : comm_(comm), folder_(std::move(folder)) {
  on_root(comm_, [&] {
    std::error_code error;
    std::filesystem::create_directories(folder_, error);
    if (error) {
      throw InputError(fmt::format("cannot create the folder '{}': {}; give --out a place that you can write to",
                                   folder_.string(), error.message()));
    }
    require_writable(folder_ / kSummary, "--out");
  });
}

void ResultFolder::add(const std::string& name, std::string_view text) { add_lines(name, text, 0, {}); }

void ResultFolder::add_lines(const std::string& name, std::string_view header, std::int64_t count,
                             const std::function<void(std::int64_t, std::string&)>& append_line,
                             std::string_view footer) {
  constexpr std::size_t kPieceBytes = 1 << 20;
  names_.push_back(name);
  on_root(comm_, [&] { drafts_.emplace_back(folder_ / name).write(header); });
  std::int64_t next = 0;
  const auto produce = [&] {
    std::string piece;
    while (next < count && piece.size() < kPieceBytes) append_line(next++, piece);
    return piece;
  };
  stream_to_root(comm_, produce, [&](const std::string& piece) { drafts_.back().write(piece); });
  on_root(comm_, [&] {
    drafts_.back().write(footer);
    drafts_.back().close();
  });
}

bool ResultFolder::holds_results() const { return any_rank(comm_, is_root(comm_) && std::ssize(previous_files()) > 1); }

std::vector<std::string> ResultFolder::previous_files() const {
  std::ifstream file(folder_ / kSummary);
  const Json summary = Json::parse(file, nullptr, false);
  std::vector<std::string> names;
  if (!summary.is_object() || !summary.contains("files") || !summary["files"].is_array()) return names;
  for (const Json& name : summary["files"]) {
    if (name.is_string() && name.get<std::string>().find('/') == std::string::npos) names.push_back(name);
  }
  return names;
}

void ResultFolder::commit(Json summary, const std::vector<std::string>& inputs) {
  summary["files"] = names_;
  summary["files"].push_back(kSummary);
  add(kSummary, to_text(summary));
  std::vector<std::string> stale;
  on_root(comm_, [&] { stale = previous_files(); });
  stale.emplace_back("infeasible.json");
  commit_beside();
  on_root(comm_, [&] {
    std::error_code ignored;
    for (const std::string& name : stale) {
      const auto is_this_file = [&](const std::string& input) {
        return std::filesystem::equivalent(input, folder_ / name, ignored);
      };
      if (std::count(names_.begin(), names_.end(), name) == 0 &&
          std::none_of(inputs.begin(), inputs.end(), is_this_file)) {
        std::filesystem::remove(folder_ / name, ignored);
      }
    }
  });
}

void ResultFolder::commit_beside() {
  on_root(comm_, [&] {
    for (AtomicFile& draft : drafts_) draft.commit();
  });
}

}  // namespace cosaddle
