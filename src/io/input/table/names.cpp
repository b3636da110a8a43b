#include "io/input/table/names.hpp"

#include <algorithm>
#include <unordered_set>

#include "io/input/file/text.hpp"

namespace cosaddle::input {
namespace {

std::string_view unshielded(std::string_view name) {
  const bool shielded =
      name.size() > 1 && name[0] == '\'' && std::string_view("=+-@").find(name[1]) != std::string_view::npos;
  return name.substr(shielded ? 1 : 0);
}

}  // namespace

std::string loose_name(std::string_view name) {
  std::string loose = fold(unshielded(name));
  loose.erase(std::unique(loose.begin(), loose.end(), [](char a, char b) { return a == ' ' && b == ' '; }),
              loose.end());
  if (loose.ends_with('.')) loose.pop_back();
  return loose;
}

NameIndex::NameIndex(const std::vector<std::string>& names) {
  for (std::int64_t i = 0; i < std::ssize(names); ++i) {
    exact_.emplace(names[i], i);
    const auto [entry, added] = loose_.emplace(loose_name(names[i]), i);
    if (!added) entry->second.reset();
  }
}

std::optional<std::int64_t> NameIndex::find(std::string_view name) const {
  for (const std::string_view spelling : {name, unshielded(name)}) {
    if (const auto entry = exact_.find(spelling); entry != exact_.end()) return entry->second;
  }
  const auto entry = loose_.find(loose_name(name));
  return entry == loose_.end() ? std::nullopt : entry->second;
}

std::int64_t NameRegister::number_of(std::string_view name) {
  const auto [entry, added] = numbers_.try_emplace(loose_name(name), std::ssize(names_));
  if (added) names_.emplace_back(name);
  if (respelled_.empty() && names_[entry->second] != name) respelled_ = {names_[entry->second], std::string(name)};
  return entry->second;
}

void NameRegister::warn_of_spellings(std::string_view noun, Remarks& found) const {
  if (respelled_.empty()) return;
  found.warnings.push_back(fmt::format("spellings such as {} count as one {}", quote_some(respelled_), noun));
}

std::optional<std::string> first_repeat(const std::vector<std::string>& names) {
  std::unordered_set<std::string_view> seen(names.size());
  for (const std::string& name : names) {
    if (!seen.insert(name).second) return name;
  }
  return std::nullopt;
}

}  // namespace cosaddle::input
