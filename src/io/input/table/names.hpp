#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

namespace cosaddle::input {

/// What is left of a name without case, accents, repeated spaces, a final full stop, and the ' that shields a leading
/// = + - or @ from a spreadsheet.
std::string loose_name(std::string_view name);

/// Finds names as another file spells them: exactly, or else loosely where that fits only one. Borrows the names.
class NameIndex {
 public:
  explicit NameIndex(const std::vector<std::string>& names);
  std::optional<std::int64_t> find(std::string_view name) const;

 private:
  std::unordered_map<std::string_view, std::int64_t> exact_;
  std::unordered_map<std::string, std::optional<std::int64_t>> loose_;
};

std::optional<std::string> first_repeat(const std::vector<std::string>& names);

}  // namespace cosaddle::input
