#include "jobs/flags.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <cmath>

#include <cosaddle/parallel/error.hpp>

namespace cosaddle {
namespace {

// As a user would type it. Empty when it is unset.
std::string to_string(const Setting& setting) {
  if (const auto* text = std::get_if<std::string>(&setting)) return *text;
  if (const auto* whole = std::get_if<std::int64_t>(&setting)) return std::to_string(*whole);
  if (const auto* number = std::get_if<double>(&setting))
    return std::isfinite(*number) ? fmt::format("{:.10g}", *number) : "";
  if (const auto* on = std::get_if<bool>(&setting)) return *on ? "yes" : "";
  return "";
}

}  // namespace

void require_number(const std::string& flag, double value, const std::string& text, Range range, bool whole) {
  if (value >= range.lowest && value <= range.highest && (!whole || value == std::floor(value))) return;
  std::string rule = whole ? "a whole number" : "a number";
  if (range.highest < Range().highest && (!whole || value > range.highest)) {
    rule += fmt::format(" from {:.16g} to {:.16g}", range.lowest, range.highest);
  } else if (range.lowest > Range().lowest) {
    rule += fmt::format(" of at least {:g}", range.lowest);
  }
  if (range.highest == 1 || text.ends_with('%')) rule += " (write 13% as 0.13)";
  throw InputError(fmt::format("{} is '{}', but it must be {}", flag, text, rule));
}

double parse_number(const std::string& flag, const std::string& text, Range range, bool whole) {
  double value = 0;
  const char* end = text.data() + text.size();
  const auto [stop, error] = std::from_chars(text.data() + (text.starts_with('+') ? 1 : 0), end, value);
  require_number(flag, error == std::errc() && stop == end ? value : std::nan(""), text, range, whole);
  return value;
}

std::string Flag::keyword() const {
  std::string word = name.substr(2);
  std::replace(word.begin(), word.end(), '-', '_');
  return word;
}

std::string Flag::help_with_default() const {
  const std::string preset = to_string(setting());
  return preset.empty() ? help : fmt::format("{} [default: {}]", help, preset);
}

void Flag::take(const std::string& word) {
  parse(word);
  given = true;
}

void Flags::add(Flag flag) {
  flag.group = group_;
  all.push_back(std::move(flag));
}

void Flags::toggle(const std::string& name, bool& target, const std::string& help) {
  add({{}, name, "", help, [&target](const std::string&) { target = true; }, [&target] { return Setting(target); }});
}

void Flags::text(const std::string& name, const std::string& value_name, std::string& target, const std::string& help) {
  const auto parse = [&target, name](const std::string& word) {
    if (word.empty()) throw InputError(fmt::format("{} is empty; give it a value, or leave it out", name));
    target = word;
  };
  add({{}, name, value_name, help, parse, [&target] { return target.empty() ? Setting() : Setting(target); }});
}

void Flags::paths(const std::string& name, std::string& first, std::vector<std::string>& others,
                  const std::string& help) {
  text(name, "FILE", first, help);
  Flag& flag = all.back();
  flag.takes_several = true;
  flag.parse = [&first, &others, parse_first = flag.parse](const std::string& word) {
    if (first.empty()) return parse_first(word);
    others.push_back(word);
  };
}

void Flags::add_choice(const std::string& name, const std::vector<std::string>& words, const std::string& help,
                       const std::function<void(std::size_t)>& set, const std::function<std::size_t()>& get) {
  std::string list;
  for (const std::string& word : words) list += list.empty() ? word : '|' + word;
  const auto parse = [=](const std::string& word) {
    const auto found = std::find(words.begin(), words.end(), word);
    if (found == words.end()) throw InputError(fmt::format("{} is '{}', but it must be one of {}", name, word, list));
    set(found - words.begin());
  };
  add({{}, name, list, help, parse, [=] { return Setting(words[get()]); }});
}

bool Flags::given(const std::string& name) const {
  return std::any_of(all.begin(), all.end(), [&](const Flag& flag) { return flag.given && flag.name == name; });
}

void Flags::at_most_one(const std::vector<std::string>& names) const {
  std::vector<std::string> found;
  std::copy_if(names.begin(), names.end(), std::back_inserter(found),
               [&](const std::string& name) { return given(name); });
  if (found.size() > 1)
    throw InputError(fmt::format("{} and {} cannot be used together; keep one", found[0], found[1]));
}

void Flags::needs(const std::string& name, const std::string& other) const {
  if (given(name) && !given(other)) throw InputError(fmt::format("{} needs {} as well", name, other));
}

}  // namespace cosaddle
