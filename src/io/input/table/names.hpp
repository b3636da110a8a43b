#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "io/input/input.hpp"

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

/// Numbers names in the order of their first appearance. Spellings with the same loose name share a number.
class NameRegister {
 public:
  std::int64_t number_of(std::string_view name);
  const std::vector<std::string>& names() const { return names_; }
  void warn_of_spellings(std::string_view noun, Remarks& found) const;

 private:
  std::vector<std::string> names_;
  std::unordered_map<std::string, std::int64_t> numbers_;
  std::vector<std::string> respelled_;
};

std::optional<std::string> first_repeat(const std::vector<std::string>& names);

}  // namespace cosaddle::input
