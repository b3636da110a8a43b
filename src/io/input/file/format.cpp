#include "io/input/file/format.hpp"

#include <algorithm>

#include "io/input/file/text.hpp"

namespace cosaddle {

using namespace input;

TableFormat TableFormat::of(const std::string& its_role) const {
  TableFormat own = by_role != nullptr && by_role->contains(its_role) ? by_role->at(its_role) : *this;
  own.role = its_role;
  return own;
}

std::string TableFormat::words(std::string_view key, std::string_view choice) const {
  const auto is_plain = [](char c) {
    return !is_ascii(c) || is_letter(c) || is_digit(c) ||
           std::string_view("_-+=.,:/@%").find(c) != std::string_view::npos;
  };
  if (std::ranges::all_of(choice, is_plain)) return fmt::format("--read {}:{}={}", role, key, choice);
  std::string quoted;
  for (const char c : choice) quoted += c == '\'' ? std::string("'\\''") : std::string(1, c);
  return fmt::format("--read '{}:{}={}'", role, key, quoted);
}

std::string TableFormat::offer(std::string_view key, const std::vector<std::string>& choices) const {
  std::vector<std::string> each;
  for (std::size_t k = 0; k < std::min(choices.size(), kMostQuoted); ++k) each.push_back(words(key, choices[k]));
  std::string text = "give " + join(each, " or ") + (each.size() < choices.size() ? " and so on" : "");
  const bool is_data = is_among(role, "returns prices");
  if (is_among(key, "sheet encoding delimiter decimal date-order"))
    text += fmt::format(" (or, for all files, --{})", key);
  if (is_data && key == "value") text += " (or --field)";
  if (is_data && is_among(key, "asset date")) text += fmt::format(" (or --{}-column)", key);
  if (key == "units" && choices == std::vector<std::string>{"percent"} && is_among(role, "returns covariance mean"))
    text += " (or, for all files, --percent)";
  if (role == "sectors" && key == "value") text += " (or --sector-column)";
  return text;
}

}  // namespace cosaddle
