#include "io/output/result_folder.hpp"

#include <fmt/format.h>
#include <nlohmann/json.hpp>

#include <algorithm>
#include <fstream>
#include <set>

namespace cosaddle {
namespace {

constexpr std::size_t kPieceBytes = 1 << 20;
constexpr const char* kSummary = "summary.json";
constexpr const char* kSummaryBeside = "infeasible.json";

}  // namespace

std::string to_text(const Json& value) { return value.dump(2, ' ', false, Json::error_handler_t::replace) + '\n'; }

ResultFolder::ResultFolder(MPI_Comm comm, std::filesystem::path folder, std::vector<std::string> inputs, Tenure tenure)
    : comm_(comm), folder_(std::move(folder)), inputs_(std::move(inputs)) {
  if (!writes()) return;
  on_root(comm_, [&] {
    std::error_code error;
    std::filesystem::create_directories(folder_, error);
    if (error) {
      throw InputError(fmt::format("cannot create the folder '{}': {}; give --out a place that you can write to",
                                   folder_.string(), error.message()));
    }
    if (std::filesystem::is_directory(folder_ / kSummary, error))
      throw InputError(
          fmt::format("cannot write {}: it is a folder; give --out another", (folder_ / kSummary).string()));
    claim_ = Claim::on_folder(folder_, tenure, "--out");
  });
}

bool ResultFolder::is_input(const std::string& name) const {
  std::error_code ignored;
  return writes() && std::any_of(inputs_.begin(), inputs_.end(), [&](const std::string& input) {
           return std::filesystem::equivalent(input, folder_ / name, ignored);
         });
}

void ResultFolder::require_no_input(const std::string& name) const {
  on_root(comm_, [&] {
    if (!is_input(name)) return;
    throw InputError(fmt::format("the result {} would replace the input {}; give --out another folder", name,
                                 (folder_ / name).lexically_normal().string()));
  });
}

bool ResultFolder::would_replace_input(const std::string& name) const {
  return any_rank(comm_, is_root(comm_) && is_input(name));
}

bool ResultFolder::holds_another_model() const {
  if (!writes() || std::count(names_.begin(), names_.end(), kModelFile) > 0) return false;
  std::error_code unseen;
  return any_rank(comm_, is_root(comm_) && std::filesystem::exists(folder_ / kModelFile, unseen) && !is_input(".") &&
                             !is_input(kModelFile));
}

void ResultFolder::add(const std::string& name, std::string_view text) { add_lines(name, text, 0, {}); }

void ResultFolder::add_lines(const std::string& name, std::string_view header, std::int64_t count,
                             const std::function<void(std::int64_t, std::string&)>& append_line,
                             std::string_view footer) {
  names_.push_back(name);
  if (!writes() && !keeps_copies_) return;
  const auto write = [&](std::string_view piece) {
    if (writes()) drafts_.back().write(piece);
    if (keeps_copies_) copies_.back().text += piece;
  };
  on_root(comm_, [&] {
    if (writes()) drafts_.emplace_back(*claim_, folder_ / name);
    if (keeps_copies_) copies_.push_back({name});
    write(header);
  });
  std::int64_t next = 0;
  const auto produce = [&] {
    std::string piece;
    while (next < count && piece.size() < kPieceBytes) append_line(next++, piece);
    return piece;
  };
  stream_to_root(comm_, produce, write);
  on_root(comm_, [&] {
    write(footer);
    if (writes()) drafts_.back().close();
  });
}

void ResultFolder::add_sections(const std::string& name, const std::vector<Section>& sections) {
  if (!writes()) return;
  names_.push_back(name);
  on_root(comm_, [&] { drafts_.emplace_back(*claim_, folder_ / name); });
  for (const Section& section : sections) {
    on_root(comm_, [&] { drafts_.back().write(section.header); });
    std::span<const std::byte> rest = section.mine;
    const auto produce = [&] {
      std::string piece(reinterpret_cast<const char*>(rest.data()), std::min(rest.size(), kPieceBytes));
      rest = rest.subspan(piece.size());
      return piece;
    };
    stream_to_root(comm_, produce, [&](const std::string& piece) { drafts_.back().write(piece); });
  }
  on_root(comm_, [&] { drafts_.back().close(); });
}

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

bool ResultFolder::commit(Json& summary, std::string_view report) {
  keep_copies(false);
  std::vector<std::string> stale;
  on_root(comm_, [&] {
    if (writes()) stale = previous_files();
  });
  if (any_rank(comm_, summary["status"] == "infeasible" && is_empty() && stale.size() > 1)) {
    add(kSummaryBeside, to_text(summary));
    put_in_place({});
    return false;
  }
  add("report.html", report);
  summary["files"] = names_;
  summary["files"].push_back(kSummary);
  if (writes()) add(kSummary, to_text(summary));
  stale.emplace_back(kSummaryBeside);
  put_in_place(stale);
  return true;
}

void ResultFolder::put_in_place(std::vector<std::string> stale) {
  if (!writes()) return;
  on_root(comm_, [&] {
    const std::set<std::string> written(names_.begin(), names_.end());
    std::erase_if(
        stale, [&](const std::string& name) { return written.contains(name) || is_input(name) || name == kModelFile; });
    claim_->publish(names_, stale);
    drafts_.clear();
    claim_.reset();
  });
}

}  // namespace cosaddle
